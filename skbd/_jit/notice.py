"""The one line that tells a waiting person why a first fit is slow.

See docs/user-guide.md, "The kernel cache".
"""

import multiprocessing
import sys
import time
from contextlib import suppress

# A fit that has compiled for so many seconds will go on for some more. Compilations
# further apart than the pause belong to different fits. Both are guesses.
_PATIENCE, _PAUSE = 2.0, 1.0
_NOTICE = (
    "skbd is compiling its kernels, which takes some seconds and is then cached. "
    "skbd.precompile() does all of it ahead of time."
)


class _Wait:
    """The time spent on the latest run of compilations."""

    def __init__(self) -> None:
        self.seconds, self.last_end, self.is_explained = 0.0, 0.0, False

    def add(self, start: float) -> None:
        """Count a compilation that began at ``start`` and has just ended."""
        if start - self.last_end > _PAUSE:
            self.seconds = 0.0
        # Threads wait for each other's compilations, which must count only once.
        start, self.last_end = max(start, self.last_end), time.monotonic()
        self.seconds += self.last_end - start
        if self.seconds > _PATIENCE and not self.is_explained:
            self.is_explained = True
            with suppress(AttributeError, OSError, ValueError):  # no stream, or closed
                if _is_watched():
                    print(_NOTICE, file=sys.stderr, flush=True)


def _is_watched() -> bool:
    """Tell whether this is the main process of a terminal or of a notebook."""
    is_notebook = type(sys.stderr).__module__.startswith(("ipykernel", "marimo"))
    is_main = multiprocessing.current_process().name == "MainProcess"
    return is_main and (is_notebook or sys.stderr.isatty())


WAIT = _Wait()
