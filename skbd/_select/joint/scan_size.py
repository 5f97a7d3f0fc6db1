"""When a scan of all pairs is cheap, and when it is refused."""

_MAX_COLUMNS, _MAX_PRODUCTS = 20_000, 10**12
# A cheap scan takes at most a few sorts of the table. On few rows it finds nothing.
_CHEAP_COLUMNS_BY_MATRICES, _MIN_USEFUL_ROWS = 2000, 100


def is_cheap_to_scan(n_rows: int, n_columns: int, n_marks: int, worth: float) -> bool:
    """Tell whether all pairs are worth a scan that nobody asked for.

    The rows are ``worth`` so many plain ones.
    """
    return (
        worth >= _MIN_USEFUL_ROWS
        and n_columns * (n_marks + 1) <= _CHEAP_COLUMNS_BY_MATRICES
        and _n_products(n_rows, n_columns, n_marks) <= _MAX_PRODUCTS
    )


def check_scan_size(n_rows: int, n_columns: int, n_marks: int, remedy: str) -> None:
    """Refuse a scan of all pairs that would take many minutes."""
    if (
        n_columns > _MAX_COLUMNS
        or _n_products(n_rows, n_columns, n_marks) > _MAX_PRODUCTS
    ):
        classes = f" and {n_marks:,} classes or targets" * (n_marks > 1)
        raise ValueError(
            f"A scan of all pairs has a limit of {_MAX_COLUMNS:,} columns, and of "
            f"{_MAX_PRODUCTS:.0e} for pairs times rows times classes, but X has "
            f"{n_columns:,} columns, {n_rows:,} rows{classes}. {remedy} the columns or "
            "sample the rows first."
        )


def _n_products(n_rows: int, n_columns: int, n_marks: int) -> int:
    return n_columns * (n_columns - 1) // 2 * n_rows * n_marks
