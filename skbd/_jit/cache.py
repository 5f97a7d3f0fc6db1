"""Numba's disk cache, keyed on the whole package instead of on one file.

Numba checks only the file that defines a kernel, and unpickles a cache before it
checks. But it names cache files after the function, so a digest of all source in that
name means that the files of another version are never opened.
"""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any


def _source_digest() -> str | None:
    package = Path(__file__).parents[1]
    digest = hashlib.sha256()
    try:
        for path in sorted(package.rglob("*.py")):
            digest.update(path.relative_to(package).as_posix().encode())
            digest.update(hashlib.sha256(path.read_bytes()).digest())
        return digest.hexdigest()[:12] if (package / "__init__.py").exists() else None
    except OSError:
        return None


# Taken at import, so that it describes the code in memory even if the files change.
# None if the source cannot be read, as in a frozen application.
SOURCE_DIGEST = _source_digest()


def stamp(function: Callable[..., Any]) -> None:
    """Put the digest in the name under which a function is cached."""
    function.__qualname__ = f"{function.__name__}.{SOURCE_DIGEST}"


def discard(dispatcher: Any, *, keep_current: bool) -> None:
    """Delete a kernel's cache files, as far as that is allowed."""
    function = dispatcher.py_func
    prefix = f"{function.__module__.rpartition('.')[2]}.{function.__name__}."
    with suppress(OSError):
        for path in Path(dispatcher.stats.cache_path).glob(f"{prefix}*.nb[ic]"):
            if not (keep_current and f".{SOURCE_DIGEST}-" in path.name):
                path.unlink()
