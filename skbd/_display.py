"""A ranking as text, as HTML and as a bar chart. Names always stay plain text."""

import html
import importlib
from typing import Any

import numpy as np

from ._options import is_integer, require

_HEADER = ("rank", "feature", "score", "t*", "p-value", "adjusted", "")
_FEATURE = _HEADER.index("feature")
_MAX_ROWS, _FIRST_ROWS, _LAST_ROWS = 30, 20, 3
_MAX_NAME = 40


def optional(module: str, purpose: str) -> Any:
    """Import an optional dependency, or say how to get it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(
            f"{purpose} needs {package}, which is optional: pip install {package}"
        ) from error


def _short(name: str) -> str:
    """Fit a name on one line, with control characters spelled out."""
    name = "".join(c if c.isprintable() else repr(c)[1:-1] for c in name)
    half = (_MAX_NAME - 3) // 2
    return name if len(name) <= _MAX_NAME else f"{name[:half]}...{name[-half:]}"


def _pvalue(value: float) -> str:
    return "<1e-300" if value < 1e-300 else f"{value:.2g}"


def _rows(ranking: Any, alpha: float) -> list[tuple[str, ...]]:
    def row(i: int) -> tuple[str, ...]:
        return (
            str(i + 1),
            _short(ranking.names[i]),
            f"{ranking.scores[i]:.4f}",
            f"{ranking.statistics[i]:.4f}",
            _pvalue(ranking.pvalues[i]),
            _pvalue(ranking.adjusted_pvalues[i]),
            "*" if ranking.adjusted_pvalues[i] <= alpha else "",
        )

    size = len(ranking)
    if size <= _MAX_ROWS:
        return list(map(row, range(size)))
    gap = ("...",) * (len(_HEADER) - 1) + ("",)
    return [
        *map(row, range(_FIRST_ROWS)),
        gap,
        *map(row, range(size - _LAST_ROWS, size)),
    ]


def _summary(ranking: Any, alpha: float) -> str:
    significant = np.count_nonzero(ranking.adjusted_pvalues <= alpha)
    return (
        f"* adjusted p-value <= {alpha:g}: {significant:,} of {len(ranking):,} features"
    )


def text_table(ranking: Any, alpha: float) -> str:
    """Lay the ranking out for a terminal."""
    rows = [_HEADER, *_rows(ranking, alpha)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "  ".join(
            cell.ljust(widths[i]) if i == _FEATURE else cell.rjust(widths[i])
            for i, cell in enumerate(row)
        ).rstrip()
        for row in rows
    ]
    return "\n".join([*lines, _summary(ranking, alpha)])


def html_table(ranking: Any, alpha: float) -> str:
    """Lay the ranking out for a notebook."""

    def cell(tag: str, column: int, text: str) -> str:
        style = (
            f"text-align:{'left' if column == _FEATURE else 'right'};padding:2px 8px"
        )
        # Notebooks look for maths between dollar signs, but not inside <code>.
        text = html.escape(text)
        text = f"<code>{text}</code>" if "$" in text or "\\" in text else text
        return f'<{tag} style="{style}">{text}</{tag}>'

    def line(tag: str, row: tuple[str, ...]) -> str:
        return f"<tr>{''.join(cell(tag, *item) for item in enumerate(row))}</tr>"

    body = "\n".join(line("td", row) for row in _rows(ranking, alpha))
    return (
        '<table class="tex2jax_ignore mathjax_ignore">\n'
        f"<thead>{line('th', _HEADER)}</thead>\n<tbody>\n{body}\n</tbody>\n</table>\n"
        f"<p>{html.escape(_summary(ranking, alpha))}</p>"
    )


def bar_chart(ranking: Any, alpha: float, top: int | None, ax: Any) -> Any:
    """Draw the top of the ranking, and return the axes."""
    valid = top is None or (is_integer(top) and top > 0)
    require(valid, "top", "a positive integer or None", top)
    names, scores = ranking.names[:top], ranking.scores[:top]
    if ax is None:
        pyplot = optional("matplotlib.pyplot", "plot()")
        height = min(1.4 + 0.26 * len(names), 100)
        _, ax = pyplot.subplots(figsize=(7, height), layout="constrained")

    places = np.arange(len(names))
    significant = ranking.adjusted_pvalues[:top] <= alpha
    for shown, colour, label in (
        (significant, "#1f6fb2", f"significant (adjusted p ≤ {alpha:g})"),
        (~significant, "#c4c4c4", "not significant"),
    ):
        if shown.any():
            ax.barh(places[shown], scores[shown], color=colour, label=label)
    ax.set_yticks(places, list(map(_short, names)), parse_math=False, usetex=False)
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.axvline(0, color="black", linewidth=0.8)
    raw = np.array_equal(ranking.scores, ranking.statistics)
    ax.set_xlabel("t*" if raw else "normalised t*")
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False)
    return ax
