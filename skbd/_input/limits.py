"""The sizes that skbd refuses, checked before any large allocation."""

MIN_ROWS = 4
MAX_ROWS = 1_000_000_000  # ranks fit 32 bits, and sums of order n^4 fit 128
MAX_ROWS_BY_METHOD = {"naive": 200, "heller": 1_000_000}
MAX_RESAMPLES = 10_000_000
MAX_MATRIX_COLUMNS = 30_000  # a result of 7.2 GB


def check_rows(n_rows: int, method: str = "auto") -> None:
    """Refuse too few or too many rows."""
    if n_rows < MIN_ROWS:
        raise ValueError(
            f"Found {n_rows} sample(s), but t* compares quadruples of rows: "
            f"a minimum of {MIN_ROWS} is required."
        )
    if n_rows > MAX_ROWS:
        raise ValueError(
            f"Found {n_rows:,} rows, above the limit of {MAX_ROWS:,}. "
            "Score a random sample of the rows."
        )
    if n_rows > MAX_ROWS_BY_METHOD.get(method, MAX_ROWS):
        raise ValueError(
            f"method={method!r} has a limit of {MAX_ROWS_BY_METHOD[method]:,} rows, "
            f"but got {n_rows:,}. method='auto' gives the same result at any size."
        )


def check_matrix_width(n_columns: int) -> None:
    """Refuse a pairwise matrix that is too wide."""
    if n_columns > MAX_MATRIX_COLUMNS:
        raise ValueError(
            f"t_star_matrix has a limit of {MAX_MATRIX_COLUMNS:,} columns, but got "
            f"{n_columns:,}. Screen the columns first, or use the selector's "
            "`redundancy`, which never builds the matrix."
        )
