"""Numba's disk cache, keyed on the whole package instead of on one file.

Numba checks only the file that defines a kernel, and unpickles a cache before it
checks. But it names cache files after the function, so a digest of all source in that
name means that the files of another version are never opened.

How kernels are compiled: on first use, without the GIL, cached on disk.
"""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable

# Kernels cannot be interrupted, so long work calls this between them. It raises if
# nobody is waiting any more.
Checkpoint = Callable[[], None]
Function = TypeVar("Function", bound=Callable[..., Any])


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


class _Kernel:
    """A function that compiles on its first call, whatever state its cache is in."""

    def __init__(self, function: Callable[..., Any], signature: Any) -> None:
        self._function, self._signature = function, signature
        self._compiled: dict[Any, Any] = {}

    def __call__(self, *arguments: Any) -> Any:
        key = None if self._signature else _kinds(arguments)
        if key not in self._compiled:
            self._compiled[key] = self._compile(arguments)
        return self._compiled[key](*arguments)

    def _compile(self, arguments: tuple[Any, ...]) -> Any:
        if numba.config.DISABLE_JIT:
            raise RuntimeError(
                "skbd cannot run with NUMBA_DISABLE_JIT set: its exact sums rest on "
                "compiled 128-bit arithmetic. Unset NUMBA_DISABLE_JIT."
            )
        signature = self._signature or tuple(map(numba.typeof, arguments))
        # Code with bounds checks must neither come from the cache nor go into it.
        if SOURCE_DIGEST and not numba.config.BOUNDSCHECK:
            stamp(self._function)
            for cache_is_sound in (True, False):
                # A damaged file can raise anything. An error in the function itself
                # comes again below.
                with suppress(Exception):
                    dispatcher = self._dispatcher(cached=True)
                    discard(dispatcher, keep_current=cache_is_sound)
                    return _compiled_for(dispatcher, signature)
        return _compiled_for(self._dispatcher(cached=False), signature)

    def _dispatcher(self, cached: bool) -> Any:
        return numba.njit(cache=cached, nogil=True, error_model="numpy")(self._function)


def _kinds(value: Any) -> Any:
    """Tell apart all that Numba's types do, far faster than ``numba.typeof``."""
    if isinstance(value, np.ndarray):
        flags = value.flags
        layout = "C" if flags.c_contiguous else "F" if flags.f_contiguous else "A"
        return value.dtype, value.ndim, layout, flags.writeable
    return tuple(map(_kinds, value)) if isinstance(value, tuple) else type(value)


def _compiled_for(dispatcher: Any, signature: Any) -> Any:
    dispatcher.compile(signature)
    dispatcher.disable_compile()
    return dispatcher


def kernel(function: Function, signature: Any = None) -> Function:
    """Make a function that Python calls.

    It is compiled for ``signature``, or else for the types that it is called with.
    """
    return cast(Function, _Kernel(function, signature))


def helper(function: Function) -> Function:
    """Make a function callable from kernels."""
    return cast(Function, register_jitable(error_model="numpy")(function))


def inlined(function: Function) -> Function:
    """Make a function callable from an inner loop, at no cost for the call."""
    register = register_jitable(error_model="numpy", forceinline=True)
    return cast(Function, register(function))


def reordered(function: Function) -> Function:
    """Make an inlined function whose sums of floats may be added in another order."""
    register = register_jitable(
        error_model="numpy", forceinline=True, fastmath={"reassoc", "contract"}
    )
    return cast(Function, register(function))
