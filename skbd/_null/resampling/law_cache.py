"""Permutation laws kept for other columns to share, within a bound on memory."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np

Law = TypeVar("Law")

_MAX_BYTES = 2**26
_BYTES_PER_OBJECT = 256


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
        size = _bytes_held(law, set())
        with self._lock:
            self._bytes += size - self._laws.pop(key, (law, 0))[1]
            self._laws[key] = law, size
            while self._bytes > _MAX_BYTES:
                self._bytes -= self._laws.popitem(last=False)[1][1]


def _bytes_held(value: Any, seen: set[int]) -> int:
    """Add up the arrays that an object keeps alive, through views as well."""
    if id(value) in seen:
        return 0
    seen.add(id(value))
    if isinstance(value, np.ndarray):
        base = value.base
        return _bytes_held(base, seen) if isinstance(base, np.ndarray) else value.nbytes
    members = getattr(value, "__dict__", value)
    if isinstance(members, dict):
        members = list(members.values())
    if not isinstance(members, list | tuple):
        return 0
    return _BYTES_PER_OBJECT + sum([_bytes_held(member, seen) for member in members])
