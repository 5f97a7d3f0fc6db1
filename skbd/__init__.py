"""Feature selection with the Bergsma-Dassios sign covariance t*."""

from ._conditional import ConditionalSelector
from ._effects import FeatureEffects, feature_effects
from ._forward import ForwardSelector
from ._interactions import InteractionRanking, rank_interactions
from ._matrix import t_star_matrix
from ._null.distribution import null_distribution
from ._precompile import precompile
from ._ranking import FeatureRanking, rank_features
from ._redundancy import RedundancyThreshold
from ._scoring import t_star_classif, t_star_regression
from ._selector import BergsmaDassiosSelector
from ._selector_cv import SelectorCV
from ._stability import StabilitySelector
from ._statistic import TStarResult, t_star, t_star_test
from ._validation import SkbdWarning

__version__ = "0.3.0"

__all__ = [
    "BergsmaDassiosSelector",
    "ConditionalSelector",
    "FeatureEffects",
    "FeatureRanking",
    "ForwardSelector",
    "InteractionRanking",
    "RedundancyThreshold",
    "SelectorCV",
    "SkbdWarning",
    "StabilitySelector",
    "TStarResult",
    "feature_effects",
    "null_distribution",
    "precompile",
    "rank_features",
    "rank_interactions",
    "t_star",
    "t_star_classif",
    "t_star_matrix",
    "t_star_regression",
    "t_star_test",
]
