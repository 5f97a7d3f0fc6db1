"""Users' arrays, frames, sparse matrices and targets, read as ranked columns."""

from .blocks import Block, Crossed
from .features import Features
from .reading import read_column, read_features
from .target import Target, read_target

__all__ = [
    "Block",
    "Crossed",
    "Features",
    "Target",
    "read_column",
    "read_features",
    "read_target",
]
