"""The p-values of a fitted selector, whose resampling may wait until they are read."""

from typing import TYPE_CHECKING, Any

from .._null.later import PValues
from .._scan.engine import Engine
from .._scan.settle import settle
from .base import BaseSelector
from .corrections import adjust

_ATTRIBUTES = "pvalues_", "adjusted_pvalues_"


class SelectorWithPValues(BaseSelector):
    """Has ``pvalues_`` and ``adjusted_pvalues_`` after ``_store_pvalues``."""

    def _store_pvalues(
        self, pvalues: PValues, engine: Engine, correction: str | None
    ) -> None:
        for name in _ATTRIBUTES:
            self.__dict__.pop(name, None)
        self._unsettled = pvalues, engine, correction
        if not len(pvalues.open()):
            self._settle()

    def _settle(self) -> None:
        """Finish the p-values, and let go of the level counts that they waited with."""
        if (unsettled := self.__dict__.get("_unsettled")) is not None:
            pvalues, engine, correction = unsettled
            self.pvalues_ = settle(pvalues, engine)
            self.adjusted_pvalues_ = adjust(self.pvalues_, correction)
            self.__dict__.pop("_unsettled", None)

    if not TYPE_CHECKING:  # or every misspelt name would pass

        def __getattr__(self, name: str) -> Any:
            if name in _ATTRIBUTES:
                self._settle()
            return object.__getattribute__(self, name)

    def __dir__(self) -> list[str]:
        waiting = _ATTRIBUTES if "_unsettled" in self.__dict__ else ()
        return [*super().__dir__(), *waiting]

    def __getstate__(self) -> dict[str, Any]:
        self._settle()
        return super().__getstate__()
