"""Libraries that only some reports need."""

import importlib
from typing import Any


def optional(module: str, purpose: str) -> Any:
    """Import an optional dependency, or say how to get it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(
            f"{purpose} needs {package}, which is optional: pip install {package}"
        ) from error
