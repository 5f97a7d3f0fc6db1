"""Users' arrays, frames, sparse matrices and targets, read as ranked columns."""

from .blocks import Block, Crossed
from .features import Features
from .ranked import RankedFeatures, rank_once
from .reading import read_column, read_features
from .target import Target, read_target

__all__ = [
    "Block",
    "Crossed",
    "Features",
    "RankedFeatures",
    "Target",
    "rank_once",
    "read_column",
    "read_features",
    "read_target",
]
