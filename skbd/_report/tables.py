"""A ranking as a table, in text and in HTML."""

import html
from typing import Any

import numpy as np

from .names import shorten

_HEADER = ("rank", "feature", "score", "t*", "p-value", "adjusted", "")
_FEATURE = _HEADER.index("feature")
_MAX_ROWS, _FIRST_ROWS, _LAST_ROWS = 30, 20, 3


def _pvalue(value: float) -> str:
    return "<1e-300" if value < 1e-300 else f"{value:.2g}"


def _rows(ranking: Any, alpha: float) -> list[tuple[str, ...]]:
    def row(i: int) -> tuple[str, ...]:
        return (
            str(i + 1),
            shorten(ranking.names[i]),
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
