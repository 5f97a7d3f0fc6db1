"""Names of columns, made fit to show."""

_MAX_NAME = 40


def shorten(name: str) -> str:
    """Fit a name on one line, with control characters spelled out."""
    name = "".join(c if c.isprintable() else repr(c)[1:-1] for c in name)
    half = (_MAX_NAME - 3) // 2
    return name if len(name) <= _MAX_NAME else f"{name[:half]}...{name[-half:]}"
