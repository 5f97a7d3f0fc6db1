"""Finding the files of a Parquet table, and reading columns from one of them.

This module is imported only once a stored table is met, so that pyarrow stays optional.
See docs/stored-tables.md.
"""

import os
import re
import uuid
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import PurePosixPath
from typing import Any, NamedTuple
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.fs
import pyarrow.parquet as pq

# A parsed footer takes about 1 kB for each column in each row group. A process keeps
# this many such entries, or one for every _ROWS_PER_ENTRY rows if that is more, and
# parses the other footers again for every block. Guesses at memory against time.
_CACHED_ENTRIES, _ROWS_PER_ENTRY = 2**18, 32
_HIVE_NULLS = {"__HIVE_DEFAULT_PARTITION__", "NULL"}  # the second is DuckDB's
_SCANNERS = {
    "csv": "scan_csv",
    "tsv": "scan_csv",
    "txt": "scan_csv",
    "arrow": "scan_ipc",
    "feather": "scan_ipc",
    "jsonl": "scan_ndjson",
    "ndjson": "scan_ndjson",
}


class File(NamedTuple):
    """A file as it was when the call began, and the values of its partition keys."""

    path: str
    size: int
    mtime_ns: int | None
    keys: dict[str, Any]


def find_files(location: str) -> tuple[Any, list[File]]:
    """Return the file system of a path or URI, and the files there by alphabet."""
    if "://" in location:
        filesystem, path = pyarrow.fs.FileSystem.from_uri(location)
    else:
        filesystem = pyarrow.fs.LocalFileSystem()
        path = os.path.abspath(os.path.expanduser(location)).replace(os.sep, "/")
    found = filesystem.get_file_info(path)
    if found.type == pyarrow.fs.FileType.NotFound:
        remedy = "X may be the path of a Parquet file, or of a folder of them."
        if "*" in path:
            remedy = "For a pattern, pass pyarrow.dataset.dataset(glob.glob(pattern))."
        raise FileNotFoundError(f"There is no file or folder {location!r}. {remedy}")
    if found.is_file:
        return filesystem, [File(found.path, found.size, found.mtime_ns, {})]

    files = []
    for info in filesystem.get_file_info(pyarrow.fs.FileSelector(path, recursive=True)):
        parts = PurePosixPath(info.path).relative_to(path).parts
        if "_delta_log" in parts:
            raise ValueError(
                f"{location!r} is a Delta table, whose files include rows that were "
                "deleted. Pass polars.scan_delta(path)."
            )
        is_hidden = any(part[0] in "._" and "=" not in part for part in parts)
        if info.is_file and not is_hidden:
            pairs = (part.split("=", 1) for part in parts[:-1] if "=" in part)
            keys = {unquote(key): unquote(value) for key, value in pairs}
            files.append(File(info.path, info.size, info.mtime_ns, keys))
    if not files:
        raise FileNotFoundError(f"The folder {location!r} holds no Parquet file.")
    _parse_keys(files)
    return filesystem, sorted(files, key=lambda file: file.path)


def _parse_keys(files: list[File]) -> None:
    """Turn the text of hive keys into None, and into integers if a whole key's are."""
    for key in {key for file in files for key in file.keys}:
        keyed = [file.keys for file in files if key in file.keys]
        texts = {keys[key] for keys in keyed} - _HIVE_NULLS
        kind = int if all(re.fullmatch(r"-?[0-9]{1,18}", t) for t in texts) else str
        for keys in keyed:
            keys[key] = None if keys[key] in _HIVE_NULLS else kind(keys[key])


def files_of_dataset(dataset: Any) -> list[File]:
    """List the files of a ``pyarrow.dataset.FileSystemDataset`` in its own order."""
    from pyarrow.dataset import get_partition_keys

    keys = [get_partition_keys(f.partition_expression) for f in dataset.get_fragments()]
    infos = dataset.filesystem.get_file_info(dataset.files)
    return [
        File(info.path, info.size, info.mtime_ns, own)
        for info, own in zip(infos, keys, strict=True)
    ]


def natural_order(file: File) -> list[Any]:
    """Return a sort key that compares the numbers in paths by value."""
    parts = re.split(r"((?:(?<==)-)?[0-9]+)", file.path)  # a key may be negative
    return [int(part) if place % 2 else part for place, part in enumerate(parts)]


class _Handle:
    """A file object that can be closed and opened again beneath a Parquet reader.

    To make a reader costs time for every column of the file, so readers are kept.
    Through this they hold no file open while they wait.
    """

    closed = False

    def __init__(self, file: Any) -> None:
        self.file = file

    def read(self, n_bytes: int = -1) -> Any:
        return self.file.read(n_bytes)

    def read_buffer(self, n_bytes: int = -1) -> Any:
        return self.file.read_buffer(n_bytes)

    def seek(self, position: int, whence: int = 0) -> Any:
        return self.file.seek(position, whence)

    def tell(self) -> Any:
        return self.file.tell()


class Readers:
    """Opens the files of one table, and keeps what it has parsed of their footers.

    All the copies that one process unpickles are one object, so that a worker parses
    each footer once, and not once for every task.
    """

    def __init__(self, token: str | None = None, n_rows: int = 0) -> None:
        self._token = token or uuid.uuid4().hex
        self.n_rows = n_rows  # of the table, as far as they have been counted
        self._footers: dict[str, Any] = {}
        self._idle: dict[str, list[tuple[_Handle, Any]]] = defaultdict(list)
        self._n_entries = 0

    def __reduce__(self) -> tuple[Any, ...]:
        return _readers_of_worker, (self._token, self.n_rows)

    @contextmanager
    def open(self, filesystem: Any, file: File) -> Iterator[Any]:
        """Lend a ``ParquetFile``, and raise if the file is not as it was listed."""
        try:
            with filesystem.open_input_file(file.path) as source:
                footer = self._footers.get(file.path)
                if filesystem.type_name != "local":  # here few requests matter more
                    reader = pq.ParquetFile(source, metadata=footer, pre_buffer=True)
                    self._keep_footer(file, reader.metadata)
                    yield reader
                else:
                    handle, reader = self._local_reader(file, source, footer)
                    yield reader
                    if self._keep_footer(file, reader.metadata):
                        self._idle[file.path].append((handle, reader))
        except (OSError, pa.ArrowInvalid) as error:
            _check_unchanged(filesystem, file)
            if getattr(error, "errno", None):  # the system's, which names the file
                raise
            raise _unreadable_error(filesystem, file, error) from error
        _check_unchanged(filesystem, file)

    def _local_reader(self, file: File, source: Any, footer: Any) -> tuple[Any, Any]:
        """Return a handle and its reader, which no other thread is using."""
        try:
            handle, reader = self._idle[file.path].pop()
        except IndexError:
            handle = _Handle(source)
            stream = pa.PythonFile(handle, mode="r")
            return handle, pq.ParquetFile(stream, metadata=footer, pre_buffer=False)
        handle.file = source
        return handle, reader

    def _keep_footer(self, file: File, footer: Any) -> bool:
        """Keep a parsed footer if there is room, and tell whether it is kept."""
        if file.path not in self._footers:
            # A reader takes about as much memory as two more row groups.
            n_entries = footer.num_columns * (footer.num_row_groups + 2)
            room = max(_CACHED_ENTRIES, self.n_rows // _ROWS_PER_ENTRY)
            if self._footers and self._n_entries + n_entries > room:
                return False
            self._footers[file.path] = footer
            self._n_entries += n_entries
        return True


@lru_cache(maxsize=1)
def _readers_of_worker(token: str, n_rows: int) -> Readers:
    """Return this process's readers for a table. Only the latest table's are kept."""
    return Readers(token, n_rows)


def _check_unchanged(filesystem: Any, file: File) -> None:
    now = filesystem.get_file_info(file.path)
    if not now.is_file:
        raise FileNotFoundError(
            f"The file {file.path!r} is gone. Either it was removed while it was being "
            "read, or a worker cannot see it: it must have the same path on all."
        )
    if (now.size, now.mtime_ns) != (file.size, file.mtime_ns):
        raise OSError(
            f"The file {file.path!r} changed while it was being read. Try again once "
            "it is complete, or use a copy."
        )


def _unreadable_error(filesystem: Any, file: File, error: Exception) -> ValueError:
    """Build the error for a file that is damaged, or in another format."""
    with filesystem.open_input_file(file.path) as source:
        is_parquet = source.read(4) in (b"PAR1", b"")
    if is_parquet:
        return ValueError(
            f"The Parquet file {file.path!r} is truncated or damaged. Write or copy it "
            f"again. The reader says: {error}"
        )
    remedy = "Convert it, or move it out of the table's folder."
    for suffix in PurePosixPath(file.path.lower()).suffixes:
        if scanner := _SCANNERS.get(suffix[1:]):
            remedy = f"To use it without loading it, pass polars.{scanner}(path)."
    return ValueError(f"The file {file.path!r} is not a Parquet file. {remedy}")
