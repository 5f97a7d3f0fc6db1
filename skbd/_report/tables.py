"""Layout of a ranking as a table: plain text, HTML or a pandas data frame.

docs/tables.md, "See how a table was read", shows the result.
"""

import html
import importlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from .formats import width_of

# A table of over _MAX_ROWS rows prints only its first and last rows. The numbers are
# guesses at what fits a screen; `to_pandas` always has every row.
_MAX_ROWS, _FIRST_ROWS, _LAST_ROWS = 30, 20, 3


class Field(NamedTuple):
    """One column of a report.

    ``heading`` is its printed title. ``key`` is its name in pandas, or None to leave it
    out there. ``values`` has one entry for each ranked item, and ``format`` turns an
    entry into text. The column is aligned right unless ``left`` is true. With
    ``exported_last``, pandas gets it after all the others, which keep their places.
    """

    heading: str
    key: str | None
    values: Any
    format: Callable[[Any], str] = str
    left: bool = False
    exported_last: bool = False


class Table(NamedTuple):
    """The columns of a report, with rows in order of rank, and a summary line.

    ``numbering`` is the printed heading of the rows' numbers.
    """

    fields: Sequence[Field]
    summary: str
    numbering: str = "rank"

    def text(self) -> str:
        """Lay the table out for a terminal."""
        rows, left_aligned = self._cells()
        widths = [max(map(width_of, column)) for column in zip(*rows, strict=True)]

        def pad(cell: str, width: int, left: bool) -> str:
            spaces = " " * (width - width_of(cell))
            return cell + spaces if left else spaces + cell

        lines = [
            "  ".join(map(pad, row, widths, left_aligned)).rstrip() for row in rows
        ]
        return "\n".join([*lines, self.summary])

    def html(self) -> str:
        """Lay the table out for a notebook, in the colours of its theme."""
        (header, *rows), left_aligned = self._cells()

        def cell(tag: str, text: str, left: bool) -> str:
            style = f"text-align:{'left' if left else 'right'};padding:2px 8px"
            # Notebooks look for maths between dollar signs, but not inside <code>.
            text = html.escape(text)
            text = f"<code>{text}</code>" if "$" in text or "\\" in text else text
            return f'<{tag} style="{style};white-space:nowrap">{text}</{tag}>'

        def line(tag: str, row: list[str]) -> str:
            cells = (cell(tag, *item) for item in zip(row, left_aligned, strict=True))
            return f"<tr>{''.join(cells)}</tr>"

        body = "\n".join(line("td", row) for row in rows)
        return (
            '<table class="tex2jax_ignore mathjax_ignore">\n'
            f"<thead>{line('th', header)}</thead>\n<tbody>\n{body}\n</tbody>\n"
            f"</table>\n<p>{html.escape(self.summary)}</p>"
        )

    def to_pandas(self, attrs: dict[str, Any]) -> Any:
        """Return every row, unformatted and indexed by rank."""
        pandas = optional("pandas", "to_pandas()")
        index = pandas.RangeIndex(1, len(self.fields[0].values) + 1, name="rank")
        fields = sorted(self.fields, key=lambda field: field.exported_last)
        columns = {field.key: field.values for field in fields if field.key}
        frame = pandas.DataFrame(columns, index=index)
        frame.attrs.update(attrs)
        return frame

    def _cells(self) -> tuple[list[list[str]], list[bool]]:
        """Return the formatted rows, header first, and which columns align left.

        The rank is added as a first column, and the middle of a long table is left out.
        """

        def row(i: int) -> list[str]:
            return [str(i + 1), *(f.format(f.values[i]) for f in self.fields)]

        header = [self.numbering, *(field.heading for field in self.fields)]
        size = len(self.fields[0].values)
        if size <= _MAX_ROWS:
            rows = list(map(row, range(size)))
        else:
            rows = [
                *map(row, range(_FIRST_ROWS)),
                ["..." if heading else "" for heading in header],
                *map(row, range(size - _LAST_ROWS, size)),
            ]
        return [header, *rows], [False, *(field.left for field in self.fields)]


class TableDisplay(ABC):
    """Base class of rankings, whose ``repr`` and notebook display are a `Table`."""

    @abstractmethod
    def _table(self) -> Table:
        """Return the table to display."""

    def __repr__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()


def optional(module: str, purpose: str) -> Any:
    """Import an optional dependency, or say how to get it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(
            f"{purpose} needs {package}, which is optional: pip install {package}"
        ) from error
