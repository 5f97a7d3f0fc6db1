"""The path by which a pickled ``null_distribution`` of version 0.1.0 finds its law."""

from .limit.laws import LimitLaws

__all__ = ["LimitLaws"]
