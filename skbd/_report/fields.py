"""The fields and phrases that rankings share.

The picks of forward selection, with what each added.
"""

from typing import Any

import numpy as np

from .._input.features import READINGS
from .._jit import Floats, Ints, Mask
from . import formats
from .tables import Field

GAIN_LEGEND = "adds more than chance", "does not"


def pvalue_fields(pvalues: Floats, adjusted: Floats, alpha: float) -> list[Field]:
    """Return the p-values, and a star for those that are significant."""
    return [
        Field("p-value", "pvalue", pvalues, formats.pvalue),
        Field("adjusted", "adjusted_pvalue", adjusted, formats.pvalue),
        Field("", None, adjusted <= alpha, formats.star),
    ]


def describe_fit(selector: Any, order: Ints) -> dict[str, Any]:
    """Return how a selector read its table, in plain types, with columns in ``order``.

    A selector that version 0.1.0 stored knows only its target's type and its picks.
    """
    facts = {
        "target_type": selector.target_type_,
        "kept": selector.get_support()[order],
    }
    if (as_read := selector._as_read) is None:
        return facts
    if len(names := as_read["target_names"]) > 1:
        is_best = selector.target_scores_ == selector.scores_[:, np.newaxis]
        best = is_best[order].argmax(axis=1)
        facts["target"] = np.array(names, dtype=object)[best]
    return {
        **facts,
        **as_read["rows"],
        "reading": np.array(READINGS, dtype=object)[as_read["readings"][order]],
        "levels": as_read["n_levels"][order].astype(np.int64),
        "gaps": as_read["gaps"][order],
    }


def fit_fields(facts: dict[str, Any]) -> list[Field]:
    """Return what `describe_fit` knows of each column."""
    fields = (
        Field("reading", "reading", facts.get("reading"), left=True),
        Field("levels", "levels", facts.get("levels"), formats.count),
        Field("gaps", "gaps", facts.get("gaps"), formats.share),
        Field("kept", "kept", facts.get("kept"), formats.yes_or_no, left=True),
        Field("best target", "target", facts.get("target"), formats.shorten, left=True),
    )
    return [field for field in fields if field.values is not None]


def target_facts(facts: dict[str, Any]) -> dict[str, Any]:
    """Return what `describe_fit` knows of the target."""
    keys = "target_type", "n_rows", "n_dropped", "weight_type", "n_repeated", "n_groups"
    return {key: facts[key] for key in keys if key in facts}


def summary(
    facts: dict[str, Any], adjusted: Floats, alpha: float, of: str = "features"
) -> str:
    """Say how the target was read, and how many rows of the table have a star."""
    starred = f"{np.count_nonzero(adjusted <= alpha):,} of {len(adjusted):,} {of}"
    return f"{target_summary(facts)}* adjusted p-value <= {alpha:g}: {starred}"


def target_summary(facts: dict[str, Any]) -> str:
    """Say how the target was read, if that is known, and leave a space."""
    if "target_type" not in facts:
        return ""
    text = f"Target read as {(types := facts['target_type'])}"
    if not isinstance(types, str):
        counts = (f"{types.count(kind):,} {kind}" for kind in sorted(set(types)))
        text = f"Targets read as {' and '.join(counts)}"
    if "n_rows" in facts:
        text += f", on {facts['n_rows']:,} rows"
    if facts.get("n_dropped"):
        text += f" ({facts['n_dropped']:,} left out)"
    if "n_groups" in facts:
        text += f" in {facts['n_groups']:,} groups"
    if "weight_type" in facts:
        text += f", with {facts['weight_type']} weights"
    if "n_repeated" in facts:
        text += f" that repeat them to {facts['n_repeated']:,}"
    return f"{text}. "


def gain_fields(gains: Floats, beyond_chance: Mask, n_features: int) -> list[Field]:
    """Return each pick's gain and their running total; other rows stay blank."""
    blank = np.full(n_features - len(gains), np.nan)
    starred = np.append(beyond_chance, blank) == 1
    return [
        Field("gain", "gain", np.append(gains, blank), formats.score),
        Field("total", "total_gain", np.append(gains.cumsum(), blank), formats.score),
        Field("", None, starred, formats.star),
    ]


def gain_summary(beyond_chance: Mask) -> str:
    """Count the stars."""
    return (
        f"* {GAIN_LEGEND[0]}: {beyond_chance.sum():,} of {len(beyond_chance):,} picks"
    )
