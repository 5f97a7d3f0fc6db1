"""Temporary folders, for the result of a lazy query and for the bins of a large table.

They lie in joblib's ``temp_folder``. See "Temporary files" in docs/stored-tables.md.
"""

import errno
import os
import shutil
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from joblib import parallel_config

_REMEDY = "Name another with joblib.parallel_config(temp_folder=...)."
# polars and DuckDB raise errors of their own, which only quote the system's message.
_NO_SPACE = [os.strerror(code) for code in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)]


class TemporaryFolder:
    """A new folder that goes at `remove`, with its last reference, or at exit.

    A pickled copy knows the path, but leaves the removal to the original.
    """

    def __init__(self, parent: str) -> None:
        self.parent = parent
        try:
            self.path = tempfile.mkdtemp(prefix="skbd-", dir=parent)
        except OSError as error:
            raise OSError(
                f"Cannot write to the temporary folder {parent!r}: {error.strerror}. "
                + _REMEDY
            ) from error
        self._finalizer = weakref.finalize(self, _remove, self.path, os.getpid())

    def __getstate__(self) -> dict[str, Any]:
        return {"parent": self.parent, "path": self.path, "_finalizer": None}

    def remove(self) -> None:
        """Delete the folder and all that it holds."""
        if self._finalizer is not None:
            self._finalizer()

    def check_space(self, n_bytes: int, contents: str) -> None:
        """Raise OSError unless the disk has room for ``contents`` of ``n_bytes``."""
        if (free := shutil.disk_usage(self.path).free) < n_bytes:
            raise OSError(
                f"The temporary folder {self.parent!r} has {free / 1e6:,.0f} MB free, "
                f"but {contents} take {n_bytes / 1e6:,.0f} MB. {_REMEDY}"
            )

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """Explain the errors of a folder that is full, or that a worker cannot see."""
        if not os.path.isdir(self.path):
            raise FileNotFoundError(
                f"A worker cannot see {self.path!r}, so the temporary folder "
                f"{self.parent!r} is not shared with it, or was emptied. It must have "
                f"the same path on the caller and on all workers. {_REMEDY}"
            )
        try:
            yield
        except Exception as error:
            if not any(message in str(error) for message in _NO_SPACE):
                raise
            raise OSError(
                f"The temporary folder {self.parent!r} is full. {_REMEDY}"
            ) from error


class TemporaryFolders:
    """Makes the temporary folders of one call, and can remove all that are left."""

    def __init__(self, parent: str | None = None) -> None:
        self._parent = parent or _temp_folder()
        self._made = weakref.WeakSet[TemporaryFolder]()

    def __reduce__(self) -> tuple[Any, ...]:
        return TemporaryFolders, (self._parent,)

    def new(self) -> TemporaryFolder:
        """Make a folder, which lasts no longer than the returned object."""
        folder = TemporaryFolder(self._parent)
        self._made.add(folder)
        return folder

    def remove_all(self) -> None:
        """Delete the folders now, although a traceback may still refer to them."""
        for folder in list(self._made):
            folder.remove()


def _temp_folder() -> str:
    """Return joblib's ``temp_folder``, or else the system's.

    Unlike joblib, this does not fall back on /dev/shm, whose files take up memory.
    """
    with parallel_config() as config:
        folder = config["temp_folder"]
    if not isinstance(folder, str | os.PathLike):
        folder = os.environ.get("JOBLIB_TEMP_FOLDER") or tempfile.gettempdir()
    return os.path.abspath(os.path.expanduser(os.fsdecode(folder)))


def _remove(path: str, owner: int) -> None:
    """Delete a folder, unless this process is only a fork of its ``owner``."""
    if os.getpid() != owner:
        return
    # After Ctrl-C a worker may still be at work. It cannot add to a renamed folder.
    with suppress(OSError):
        os.rename(path, f"{path}-removed")
        path = f"{path}-removed"
    shutil.rmtree(path, ignore_errors=True)
