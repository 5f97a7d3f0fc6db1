"""Decorators that compile functions with Numba, and the disk cache behind them.

Python calls a `kernel`. Kernels call functions marked `helper`, `inlined` or
`reordered`. See docs/contributing.md, "Kernels", and docs/user-guide.md, "The kernel
cache".

Numba's own cache is unsafe across upgrades: it checks only the file that defines a
kernel, not the files of its helpers, and it unpickles the cache before that check. But
it names cache files after the function. So each kernel's name gets a digest of all of
skbd's source, and the files of another version are never opened.
"""

import gc
import hashlib
import inspect
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from .notice import WAIT

# A kernel cannot be interrupted, so a long computation calls a checkpoint between
# kernels. The checkpoint raises if the computation was cancelled, as by Ctrl-C.
Checkpoint = Callable[[], None]
Function = TypeVar("Function", bound=Callable[..., Any])


_SCALARS = {bool: numba.boolean, int: numba.int64, float: numba.float64}


def _source_digest() -> str | None:
    """Hash the path and content of every source file; None if they are unreadable."""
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


def kernel(function: Function, signature: Any = None) -> Function:
    """Mark a function that Python calls: compiled on first use, and cached on disk.

    It is compiled for the argument types in ``signature``, or else for the arrays that
    it is called with. Numbers are cast to the type of their annotation. It releases the
    GIL, and division by zero follows NumPy's rules.
    """
    return cast(Function, _Kernel(function, signature))


def helper(function: Function) -> Function:
    """Mark a function that kernels call. Called from Python, it runs uncompiled."""
    return cast(Function, register_jitable(error_model="numpy")(function))


def inlined(function: Function) -> Function:
    """Mark a `helper` that is always inlined, for use in inner loops."""
    register = register_jitable(error_model="numpy", forceinline=True)
    return cast(Function, register(function))


def reordered(function: Function) -> Function:
    """Mark an `inlined` helper whose floating-point sums may be reordered.

    Reordering and fused multiply-adds let the compiler vectorise a sum. The last bits
    of the result can then depend on the processor.
    """
    register = register_jitable(
        error_model="numpy", forceinline=True, fastmath={"reassoc", "contract"}
    )
    return cast(Function, register(function))


class _Kernel:
    """A function that is compiled on its first call with each set of argument types.

    A damaged or unwritable disk cache costs a compilation, never an error.
    """

    def __init__(self, function: Callable[..., Any], signature: Any) -> None:
        self._function, self._signature = function, signature
        self._compiled: dict[Any, Any] = {}
        self._latest: Any = None

    def __call__(self, *arguments: Any) -> Any:
        if self._latest is not None:
            try:
                return self._latest(*arguments)
            except TypeError:  # it was compiled for other arrays
                pass
        signature = self._signature or _signature_of(self._function, arguments)
        if signature not in self._compiled:
            start = time.monotonic()
            self._compiled[signature] = dispatcher = self._compile(signature)
            if not dispatcher.stats.cache_hits:
                WAIT.add(start)
        self._latest = dispatcher = self._compiled[signature]
        return dispatcher(*arguments)

    def _compile(self, signature: Any) -> Any:
        """Load the machine code for these types from the cache, or compile it."""
        if numba.config.DISABLE_JIT:
            raise RuntimeError(
                "skbd cannot run with NUMBA_DISABLE_JIT set: its exact sums rest on "
                "compiled 128-bit arithmetic. Unset NUMBA_DISABLE_JIT."
            )
        # Code with bounds checks must neither come from the cache nor go into it.
        if SOURCE_DIGEST and not numba.config.BOUNDSCHECK:
            _add_digest_to_name(self._function)
            for cache_is_sound in (True, False):
                # A damaged cache file can raise any exception, so the second attempt
                # deletes the cache first. An error in the function itself is raised
                # again by the uncached compilation below.
                with suppress(Exception):
                    dispatcher = self._dispatcher(cached=True)
                    _delete_cache_files(dispatcher, keep_current=cache_is_sound)
                    return _compiled_for(dispatcher, signature)
        return _compiled_for(self._dispatcher(cached=False), signature)

    def _dispatcher(self, cached: bool) -> Any:
        """Wrap the function with ``numba.njit``, which compiles nothing yet."""
        return numba.njit(cache=cached, nogil=True, error_model="numpy")(self._function)


def _signature_of(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    """Return the arguments' types; a number has that of its annotation."""
    annotations = [
        p.annotation for p in inspect.signature(function).parameters.values()
    ]
    return tuple(
        _SCALARS.get(annotation) or numba.typeof(argument)
        for annotation, argument in zip(annotations, arguments, strict=True)
    )


def _compiled_for(dispatcher: Any, signature: Any) -> Any:
    """Compile a Numba dispatcher for one signature, and forbid any others."""
    with _without_garbage_collection():
        try:
            dispatcher.compile(signature)
        except OSError:
            # If only saving failed, as on a full disk, the code is ready to run.
            if not dispatcher.signatures:
                raise
    # Processes that write a cache at once can leave one's code under another's entry.
    if dispatcher.signatures != [signature]:
        raise TypeError("The cache holds code for other argument types.")
    dispatcher.disable_compile()
    return dispatcher


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """Pause the collector, which Numba's many small objects keep setting off."""
    if not gc.isenabled():  # the user or another thread has paused it
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


def _add_digest_to_name(function: Callable[..., Any]) -> None:
    """Put the source digest in the name under which Numba caches a function."""
    function.__qualname__ = f"{function.__name__}.{SOURCE_DIGEST}"


def _delete_cache_files(dispatcher: Any, *, keep_current: bool) -> None:
    """Delete a kernel's cache files, ignoring file system errors.

    With ``keep_current``, only the files of other versions of the source are deleted.
    """
    function = dispatcher.py_func
    prefix = f"{function.__module__.rpartition('.')[2]}.{function.__name__}."
    with suppress(OSError):
        for path in Path(dispatcher.stats.cache_path).glob(f"{prefix}*.nb[ic]"):
            if not (keep_current and f".{SOURCE_DIGEST}-" in path.name):
                path.unlink()
