"""Names and numbers, made fit to show."""

import unicodedata

_MAX_NAME = 40


def shorten(name: str) -> str:
    """Fit a name on one line, with control characters spelled out."""
    name = "".join(c if c.isprintable() else repr(c)[1:-1] for c in name)
    half = (_MAX_NAME - 3) // 2
    return name if len(name) <= _MAX_NAME else f"{name[:half]}...{name[-half:]}"


def width_of(text: str) -> int:
    """Return the room that text takes in a terminal."""
    return sum(
        0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF")
        for c in text
    )


def score(value: float) -> str:
    """Show four decimals, or more to keep three significant digits."""
    if value != value:
        return ""
    if value == 0:
        return "0"
    return f"{value:.4f}" if abs(value) >= 0.01 else f"{value:#.3g}"


def pvalue(value: float) -> str:
    """Show two significant digits."""
    return "<1e-300" if value < 1e-300 else f"{value:.2g}"


def share(value: float) -> str:
    """Show a percentage that never rounds some to none, or most to all."""
    if 0 < value < 0.001:
        return "<0.1%"
    if 0.99 < value < 1:
        return ">99%"
    return f"{value:.1%}" if 0 < value < 0.1 else f"{value:.0%}"


def count(value: int) -> str:
    """Show a whole number with its thousands marked."""
    return f"{value:,}"


def star(marked: bool) -> str:
    """Show a mark, or nothing."""
    return "*" * int(marked)


def yes_or_no(value: bool) -> str:
    """Show a flag."""
    return "yes" if value else "no"
