"""An alias by which pickles from version 0.1.0 find the class `LimitLaws`."""

from .limit.laws import LimitLaws

__all__ = ["LimitLaws"]
