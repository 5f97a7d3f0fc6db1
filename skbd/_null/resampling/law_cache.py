"""Permutation laws kept for other columns to share, within a bound on memory."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Protocol, TypeVar


class _Weighable(Protocol):
    @property
    def nbytes(self) -> int: ...


Law = TypeVar("Law", bound=_Weighable)

_MAX_BYTES = 2**26
_BYTES_PER_LAW = 4096  # for its Python objects


class LawCache:
    """Laws by the digests of their patterns; the least recently used go first."""

    def __init__(self) -> None:
        self._laws: OrderedDict[bytes, tuple[Any, int]] = OrderedDict()
        self._bytes = 0
        self._lock = threading.Lock()

    @contextmanager
    def using(self, key: bytes, build: Callable[[], Law]) -> Iterator[Law]:
        """Lend a law, and weigh it afterwards, since it grows as it is used."""
        with self._lock:
            known = self._laws.get(key)
        law = known[0] if known else build()
        yield law
        size = law.nbytes + _BYTES_PER_LAW
        with self._lock:
            self._bytes += size - self._laws.pop(key, (law, 0))[1]
            self._laws[key] = law, size
            while self._bytes > _MAX_BYTES:
                self._bytes -= self._laws.popitem(last=False)[1][1]
