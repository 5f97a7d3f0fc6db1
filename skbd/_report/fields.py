"""The content of a ranking's report: its columns and its summary line.

`describe_fit` copies what a report needs from a fitted selector into a dict, called
``facts`` throughout. The other functions turn those facts, the p-values and the gains
of forward selection into columns (`Field`) and sentences. See docs/tables.md, "See how
a table was read", and docs/forward.md.
"""

from typing import Any

import numpy as np

from .._input.features import READINGS
from .._jit import Floats, Ints, Mask
from . import formats
from .tables import Field

# Labels for the picks of forward selection whose gain is significant, and the others.
GAIN_LEGEND = "adds more than chance", "does not"
_COVARIATES_SHOWN = 10  # a guess at what stays readable


def describe_fit(selector: Any, order: Ints, names: list[str]) -> dict[str, Any]:
    """Collect how a fitted selector read X and y, as a dict of built-ins and arrays.

    ``order``, of shape (n_features,), lists the features best first, and ``names``
    has their names by column number. Rankings pickle the result, so its keys must not
    change. These entries have shape (n_features,) and follow ``order``:

    - "kept": whether the selector kept the feature.
    - "reading": the type it was read as, one of ``READINGS``.
    - "levels": its number of distinct values.
    - "gaps": its share of missing values.
    - "target": the target that it scores best against, if there are several.
    - "covered_by": the name in the selector's ``covered_by_``, if it has one, or None.

    The other entries describe the target and the rows; `target_facts` lists them. A
    selector pickled by version 0.1.0 gives only "target_type" and "kept".
    """
    facts = {
        "target_type": selector.target_type_,
        "kept": selector.get_support()[order],
    }
    if (covered_by := getattr(selector, "covered_by_", None)) is not None:
        facts["covered_by"] = np.array([*names, None], dtype=object)[covered_by[order]]
    if (as_read := selector._as_read) is None:
        return facts
    if len(targets := as_read["target_names"]) > 1:
        is_best = selector.target_scores_ == selector.scores_[:, np.newaxis]
        best = is_best[order].argmax(axis=1)
        facts["target"] = np.array(targets, dtype=object)[best]
    return {
        **facts,
        **as_read["rows"],
        "reading": np.array(READINGS, dtype=object)[as_read["readings"][order]],
        "levels": as_read["n_levels"][order].astype(np.int64),
        "gaps": as_read["gaps"][order],
    }


def fit_fields(facts: dict[str, Any]) -> list[Field]:
    """Return a report column for each per-feature entry of `describe_fit`."""
    fields = (
        Field("reading", "reading", facts.get("reading"), left=True),
        Field("levels", "levels", facts.get("levels"), formats.count),
        Field("gaps", "gaps", facts.get("gaps"), formats.share),
        Field("kept", "kept", facts.get("kept"), formats.yes_or_no, left=True),
        Field("best target", "target", facts.get("target"), formats.shorten, left=True),
        Field(
            "covered by",
            "covered_by",
            facts.get("covered_by"),
            formats.name_or_blank,
            left=True,
        ),
    )
    return [field for field in fields if field.values is not None]


def target_facts(facts: dict[str, Any]) -> dict[str, Any]:
    """Return the entries of `describe_fit` that describe the target and the rows."""
    keys = (
        "target_type",
        "n_rows",
        "n_dropped",
        "weight_type",
        "n_repeated",
        "n_groups",
        "n_series",
        "n_events",
        "covariates",
    )
    return {key: facts[key] for key in keys if key in facts}


def pvalue_fields(pvalues: Floats, adjusted: Floats, alpha: float) -> list[Field]:
    """Return report columns for raw and adjusted p-values, and a significance star.

    Both arrays have shape (n_ranked,), in order of rank.
    """
    return [
        Field("p-value", "pvalue", pvalues, formats.pvalue),
        Field("adjusted", "adjusted_pvalue", adjusted, formats.pvalue),
        Field("", None, adjusted <= alpha, formats.star),
    ]


def gain_fields(gains: Floats, significant: Mask, n_features: int) -> list[Field]:
    """Return report columns for the gains of forward selection, and their running sum.

    ``gains`` is the share of the target that each pick explains, and ``significant``
    marks the significant ones. Both have shape (n_picks,). The columns are padded with
    blanks to ``n_features`` rows.
    """
    blank = np.full(n_features - len(gains), np.nan)
    starred = np.append(significant, blank) == 1
    return [
        Field("gain", "gain", np.append(gains, blank), formats.score),
        Field("total", "total_gain", np.append(gains.cumsum(), blank), formats.score),
        Field("", "significant", starred, formats.star, exported_last=True),
    ]


def summary(
    facts: dict[str, Any], adjusted: Floats, alpha: float, of: str = "features"
) -> str:
    """Return the line under a table: the target's type, and the significant count.

    ``adjusted`` holds the adjusted p-values, of shape (n_ranked,), and ``of`` is the
    plural noun for what is ranked.
    """
    n_tests = len(adjusted) - len(facts.get("covariates", ())) * (of == "features")
    starred = (
        f"{min(np.count_nonzero(adjusted <= alpha), n_tests):,} of {n_tests:,} {of}"
    )
    return f"{target_summary(facts)}* adjusted p-value <= {alpha:g}: {starred}"


def target_summary(facts: dict[str, Any]) -> str:
    """Describe the target, rows, groups and weights in a sentence, or return "".

    The sentence ends with a space, so that another can be appended.
    """
    if "target_type" not in facts:
        return ""
    text = f"Target read as {(types := facts['target_type'])}"
    if types is None:
        text = "Without a target"
    elif not isinstance(types, str):
        counts = (f"{types.count(kind):,} {kind}" for kind in sorted(set(types)))
        text = f"Targets read as {' and '.join(counts)}"
    if "n_rows" in facts:
        text += f", on {facts['n_rows']:,} rows"
    if facts.get("n_dropped"):
        text += f" ({facts['n_dropped']:,} left out)"
    if "n_events" in facts:
        text += f" with {facts['n_events']:,} events"
    if n_series := facts.get("n_series"):
        text += " in time order" + f", as {n_series:,} series" * (n_series > 1)
    if "n_groups" in facts:
        text += f" in {facts['n_groups']:,} groups"
    if "weight_type" in facts:
        text += f", with {facts['weight_type']} weights"
    if "n_repeated" in facts:
        text += f" that repeat them to {facts['n_repeated']:,}"
    if names := facts.get("covariates"):
        more = len(names) - _COVARIATES_SHOWN
        shown = map(formats.shorten, names[:_COVARIATES_SHOWN])
        text += f". Adjusted for {', '.join(shown)}"
        text += f" and {more:,} more" * (more > 0)
    return f"{text}. "


def gain_summary(significant: Mask) -> str:
    """Say how many picks have a significant gain, given a mask of shape (n_picks,)."""
    return f"* {GAIN_LEGEND[0]}: {significant.sum():,} of {len(significant):,} picks"
