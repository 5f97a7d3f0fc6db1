"""Formatting of single names and numbers for the cells and labels of a report.

docs/tables.md, "See how a table was read", shows the result.
"""

import unicodedata

# Longer names are easier to tell apart, but make a table wider. This is a guess.
_MAX_NAME_LENGTH = 40  # characters


def shorten(name: str, length: int = _MAX_NAME_LENGTH) -> str:
    """Escape a name's control characters, and cut out its middle if it is long."""
    name = "".join(c if c.isprintable() else repr(c)[1:-1] for c in name)
    half = (length - 3) // 2
    return name if len(name) <= length else f"{name[:half]}...{name[-half:]}"


def name_or_blank(name: str | None) -> str:
    """Format a name as `shorten` does, and None as ""."""
    return "" if name is None else shorten(name)


def width_of(text: str) -> int:
    """Return the width in terminal cells: 2 for a wide character, 0 for an accent."""
    return sum(
        0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF")
        for c in text
    )


def score(value: float) -> str:
    """Format with four decimals, or three significant digits below 0.01; NaN as ""."""
    if value != value:
        return ""
    if value == 0:
        return "0"
    return f"{value:.4f}" if abs(value) >= 0.01 else f"{value:#.3g}"


def pvalue(value: float) -> str:
    """Format a p-value with two significant digits, or near the floor as a bound.

    Tests stop at 1e-300, and a correction for many of them multiplies that.
    """
    if value >= 1e-290:
        return f"{value:.2g}"
    return "<1e-300" if value <= 1e-300 else "<1e-290"


def share(value: float) -> str:
    """Format a proportion as a percentage, never rounding to 0% or 100%."""
    if 0 < value < 0.001:
        return "<0.1%"
    if 0.99 < value < 1:
        return ">99%"
    return f"{value:.1%}" if 0 < value < 0.1 else f"{value:.0%}"


def count(value: int) -> str:
    """Format an integer with thousands separators."""
    return f"{value:,}"


def star(marked: bool) -> str:
    """Format a significance flag as "*" or ""."""
    return "*" * int(marked)


def yes_or_no(value: bool) -> str:
    """Format a boolean as "yes" or "no"."""
    return "yes" if value else "no"
