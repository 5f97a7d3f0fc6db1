"""The tuning constants of forward selection, in the order of its five steps.

benchmarks/joint.py judges them together, by the accuracy of the picks on public tables,
and benchmarks/recall.py by the recall of known columns. No benchmark sets one of them
alone: each value is a guess unless it says otherwise. tests/released_picks.py fixes the
picks that they give. Constants that only affect speed stand beside their code.
"""

import numpy as np

# 1. The model.

# An ordered pick is fitted with one cosine for so many rows, within these bounds. More
# follow a wiggly effect better, and leave more noise in the residuals.
ROWS_PER_FUNCTION = 60
MIN_FUNCTIONS = 3
MAX_FUNCTIONS = 12
# The ridge penalty, in rows; the cosine f_i pays i^2 times as much. More steadies a fit
# on few rows, and leaves more of a pick's effect for its near-copies to claim.
RIDGE = 3.0
# The same for the products of a pair.
PAIR_RIDGE = 4.0
# A nominal pick with more levels is fitted by its level means instead of its contrasts.
# That is cheaper, and ignores what the levels share with other picks.
MAX_LEVELS = 64
# Those means are shrunk as if each level had so many more rows at zero. More guards
# against small levels, and leaves more of the effect unfitted.
ROWS_OF_PRIOR = 3
# Past so many terms a new model starts on the residuals of the old one. The cost of a
# step then stops growing, but early picks are no longer projected out of candidates.
MAX_TERMS = 40
# The same past so many functions, whose normal equations take 130 MB. Only picks of
# hundreds of levels against as many classes come near it.
MAX_MODEL_FUNCTIONS = 4096
# This share of a response always counts as noise, since bins cannot resolve less. A
# lower one lets the binning error of a perfect fit pass for signal.
LEAST_VARIANCE = 1e-3
# The test by groups costs the cube of the responses, so those beyond these are pooled.
MAX_RESPONSES_BY_GROUP = 32
# It weighs so many cosines f_i, each by 1 / i. More see finer shapes, and cost power.
GROUP_TEST_COSINES = 8

# 2. The screen.

# A column is judged by its first so many functions, or by all that its bins allow.
SIZES = np.array([1, 2, 4, 8])
# The null standard deviations that each of those sizes pays, "all" being the last, and
# those that a nominal column pays. More favours plain trends over noise and fine
# shapes.
DEVIATIONS = np.array([2.0, 2.0, 2.0, 3.0, 4.0])
NOMINAL_DEVIATIONS = 2.0
# Added to the share of a function that the model leaves unexplained, before dividing by
# it. Less gives more credit to the differences of near-copies, and to their noise.
LEAST_SHARE = 0.02

# 3. The shortlist.

# So many of the screen's best get an exact gain. More costs time, and mends more of the
# screen's errors.
SHORTLIST = 6

# 4. The choice.

# The prior odds that a column matters grow as this power of its marginal evidence. They
# decide only where the residuals say little, as on a few rows of many genes. At 0 such
# picks chase noise; far higher, they repeat the marginal ranking.
PRIOR_POWER = 4.0
# So many of the best marginal scores are completed with t*, and tested for the first
# pick of k="auto". More costs time, and finds a significant column of lower score.
FINALISTS = 8
# The most shuffles for those tests: the default of `t_star_test`.
N_RESAMPLES = 9999

# 5. The pairs.

# Pairs get this share of alpha, and single columns the rest.
PAIRS_SHARE = 0.2
# An interaction is a product of two functions, one from the first so many of each
# column. More see finer interactions, at a cost in time and in power for plain ones.
ORDERED_PAIR_FUNCTIONS = 2
NOMINAL_PAIR_FUNCTIONS = 7
# Levels of one size are all taken, unless a pair then has more products than this.
# Their test costs the cube of the number.
MAX_PAIR_PRODUCTS = 512
# The pair test takes out one function of each main effect for so many rows, up to a
# limit. More keep a main effect from passing for a pair, and use up rows.
ROWS_PER_MAIN_FUNCTION = 25
MAX_MAIN_FUNCTIONS = 16
# A product is tested only if the main effects leave this share of its variance. Less
# admits products that few rows tell apart from the main effects.
LEAST_NEW_SHARE = 1e-3
# Bins and links fit strong effects only roughly, so a pair is credited with what
# exceeds this share of its main effects. More hides weak pairs; less invents pairs on
# many rows.
MISFIT = 0.002
# The Gauss-Newton steps of the single-index fit. Fewer leave saturation that looks like
# an interaction; each costs a pass over the model.
LINK_STEPS = 4
# The candidate pairs taken from a scan with one pick, from a scan of all pairs, and
# kept from step to step. More find weaker pairs sooner; each costs a test at every
# step.
PAIRS_WITH_A_PICK = 4
PAIRS_OF_ALL = 6
MAX_CANDIDATE_PAIRS = 8
# A pair stays a candidate while its p-value is within this factor of the threshold,
# since later picks may remove the noise that hides it. More costs more tests.
NEAR_MISS = 100
# `rank_interactions` first fits up to so many main effects, at this lenient level: a
# needless term costs less than a missing one.
MAX_MAIN_EFFECTS = 30
MAIN_EFFECTS_ALPHA = 0.2
# The scan's order is rough, so it tests so many more pairs than were asked for.
SPARE_PAIRS = 100
# interactions="auto" scans all pairs from so many rows, below which a scan finds
# little, and up to so many columns times (responses + 1), where it costs a few sorts of
# X.
MIN_ROWS_TO_SCAN = 100
MAX_CHEAP_SCAN = 2000
