"""The resampling that a fit left for later, through the engine."""

import numpy as np

from .._jit import Checkpoint, Floats
from .._null.later import Debt, PValues
from .engine import Engine, Task


def settle(pvalues: PValues, engine: Engine) -> Floats:
    """Return the final p-values."""
    columns, final = pvalues.open(), pvalues.now.copy()
    if not len(columns):
        return final
    waiting = pvalues.later[columns]
    debts = list(dict.fromkeys(debt for value in waiting for debt in value.debts()))
    tasks = (Task(np.arange(1), debt, None, key) for key, debt in enumerate(debts))
    paid = {
        debts[key]: values for key, _, values in engine.run(_pay, tasks, len(debts))
    }
    final[columns] = [value.value(paid) for value in waiting]
    return final


def _pay(debt: Debt, _: None, checkpoint: Checkpoint) -> Floats:
    return debt(checkpoint)[0]
