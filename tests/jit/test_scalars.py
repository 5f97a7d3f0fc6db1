"""Numbers on their way into a kernel, and through its 128-bit sums."""

import gc

import numpy as np
import pytest

from skbd._jit import Ints, compiler, kernel
from skbd._jit.wide import add_to, to_integers, wide, zero_words


@pytest.fixture(autouse=True)
def no_disk_cache(monkeypatch):
    monkeypatch.setattr(compiler, "SOURCE_DIGEST", None)


def test_a_number_has_the_type_of_its_annotation():
    @kernel
    def scaled(count: int, factor: float) -> float:
        return count * factor

    assert scaled(np.int8(3), 2) == 6
    assert scaled(2**40, 0.5) == 2**39  # neither is cut to the first call's type
    assert gc.isenabled()


@pytest.mark.parametrize(
    "value", [np.uint32(2**32 - 1), np.int32(-5), np.uint64(2**63)]
)
def test_widening_keeps_the_value(value):
    @kernel
    def quadruple(values: Ints, totals: Ints) -> None:
        add_to(totals, 0, wide(values[0]) * 3 + values[0])

    quadruple(np.array([value]), totals := zero_words(1))
    assert to_integers(totals)[0] == 4 * int(value)
