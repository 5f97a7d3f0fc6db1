"""What happens to X, y, ``sample_weight`` and ``groups`` before they are read.

A stored X is opened, which runs a lazy query. Arguments that name columns become the
values of those columns, which leave X. Temporary files go when the call ends. See
docs/stored-tables.md.
"""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Any, NamedTuple, ParamSpec, TypeVar

import narwhals.stable.v2 as nw
import numpy as np

from .._validation import MIN_ROWS, is_integer, name_columns, quote, suggest, warn
from .containers import FrameFeatures, as_frame, select_columns
from .damage import describe_damage
from .listed import is_label
from .queries import Query, query_type
from .stored import describe, is_open, is_stored, open_table

Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")

_VECTORS = "y", "sample_weight", "groups"


class Arguments(NamedTuple):
    """X without the columns that the other arguments ``named``, and their values."""

    X: Any
    y: Any
    sample_weight: Any
    groups: Any
    named: tuple[Any, ...] = ()


@contextmanager
def resolved(
    X: Any, y: Any = None, sample_weight: Any = None, groups: Any = None
) -> Iterator[Arguments]:
    """Lend the arguments of a call, with X `opened` and the named columns taken out."""
    given = dict(zip(_VECTORS, (y, sample_weight, groups), strict=True))
    with opened(X, **given) as table:
        yield _take_out(table, given, _named_columns(table, given))


@contextmanager
def opened(X: Any, **given: Any) -> Iterator[Any]:
    """Lend X or, if it is stored, its `ParquetTable`.

    ``given`` holds y, ``sample_weight`` and ``groups``, to be checked against X. The
    result of a query is removed afterwards. Other temporary files go only after an
    error, since a fitted selector may still need them. If X is open already, its files
    are left to the call that opened it.
    """
    if is_open(X) or not is_stored(X):
        yield X
        return
    source = describe(X)
    named = _named_columns(source, given)  # before a query runs, which may take long
    table = open_table(source)
    try:
        separate = [p for p in given if p not in named and _has_rows(given[p])]
        if separate and table.order_doubt:
            warn(
                f"The rows of X and {separate[0]} are matched by position, but may not "
                f"be in the same order: {table.order_doubt}. To be safe, make "
                f"{separate[0]} a column of X, and pass its name."
            )
        yield table
    except BaseException:
        table.temporary.remove_all()
        raise
    finally:
        if table.folder is not None:
            table.folder.remove()


def takes_tables(
    function: Callable[Parameters, Result],
) -> Callable[Parameters, Result]:
    """Run a public function on its `resolved` X, y, ``sample_weight`` and ``groups``.

    Of these the function need have only X.
    """
    signature = inspect.signature(function)

    @wraps(function)
    def call(*args: Parameters.args, **kwargs: Parameters.kwargs) -> Result:
        try:
            bound = signature.bind(*args, **kwargs)
        except TypeError:
            return function(*args, **kwargs)  # for Python's own message
        passed = {p: v for p, v in bound.arguments.items() if p in ("X", *_VECTORS)}
        with resolved(**passed) as arguments:
            bound.arguments.update({p: getattr(arguments, p) for p in passed})
            return function(*bound.args, **bound.kwargs)

    return call


def column_names(X: Any) -> list[Any] | None:
    """Return the names of the columns of a frame or a stored table, or else None."""
    if is_stored(X):
        return describe(X).names
    return None if (frame := as_frame(X)) is None else list(frame.columns)


def without(X: Any, unwanted: tuple[Any, ...]) -> Any:
    """Return X without those of the columns ``unwanted`` that it has."""
    names = (column_names(X) or []) if unwanted else []
    others = [number for number, name in enumerate(names) if name not in unwanted]
    if len(others) == len(names):
        return X
    if is_stored(X):
        return describe(X).select(others)
    if nw.dependencies.is_pandas_dataframe(X):  # which need not copy the others
        return X.drop(columns=[name for name in names if name in unwanted])
    return select_columns(as_frame(X), others).to_native()


def _take_out(X: Any, given: dict[str, Any], named: dict[str, list[Any]]) -> Arguments:
    """Replace the names by values: a frame for y, and a series for the others."""
    values, names = dict(given), (column_names(X) or []) if named else []
    for parameter, wanted in named.items():
        numbers = [names.index(name) for name in wanted]
        if is_open(X):
            frame = nw.from_native(X.select(numbers).read())
        else:
            frame = select_columns(as_frame(X), numbers)
        column = frame if parameter == "y" else frame.get_column(frame.columns[0])
        values[parameter] = column.to_native()
    taken = tuple(names[names.index(n)] for wanted in named.values() for n in wanted)
    return Arguments(without(X, taken), **values, named=taken)


def _has_rows(value: Any) -> bool:
    return value is not None and not np.isscalar(value)


def _named_columns(X: Any, given: dict[str, Any]) -> dict[str, list[Any]]:
    """Return, for each argument that names columns of X, those names."""
    for parameter, value in given.items():
        _refuse_lazy(parameter, value, X)
    may_be_names = str, int, np.integer, list, tuple
    if not any(isinstance(value, may_be_names) for value in given.values()):
        return {}
    names = column_names(X)
    named = {}
    for parameter, value in given.items():
        if wanted := _as_names(parameter, value, X, names or []):
            _check_names(parameter, value, wanted, X, names)
            named[parameter] = list(dict.fromkeys(wanted))
    taken = {name for wanted in named.values() for name in wanted}
    if names and len(taken) == len(names):
        role = "the target" if list(named) == ["y"] else "those that are named:"
        shown = ", ".join(quote(given[parameter]) for parameter in named)
        raise ValueError(f"X has no column besides {role} {shown}.")
    return named


def _as_names(parameter: str, value: Any, X: Any, names: list[Any]) -> list[Any]:
    """Return the names that an argument gives, or nothing if it holds values.

    A number as ``sample_weight`` is the weight of every row. Only y may be a list of
    names, and it counts as one only if it is shorter than X has rows, and no longer
    than X has columns. A query has no length yet, so one of the names must be known.
    """
    if parameter == "sample_weight":  # `read_weights` refuses "balanced" with a remedy
        is_name = is_label(value, names) and (value != "balanced" or value in names)
        return [value] if is_name and names else []
    if is_label(value, names) or is_integer(value):
        return [value]
    is_list = parameter == "y" and isinstance(value, list | tuple)
    if not (is_list and len(value) <= len(names)):
        return []
    if not all(is_label(name, names) for name in value):
        return []
    if isinstance(X, Query):
        is_short = len(value) < MIN_ROWS or not set(value).isdisjoint(names)
    else:
        is_short = len(value) < len(X)
    return list(value) if is_short else []


def _check_names(
    parameter: str, value: Any, wanted: list[Any], X: Any, names: list[Any] | None
) -> None:
    """Raise unless X, whose columns are ``names``, has all that are ``wanted``."""
    if names is None:
        raise TypeError(
            f"{parameter}={quote(value)} names a column, but X is a "
            f"{type(X).__name__}, which has no column names. Pass a data frame, or the "
            f"values of {parameter}."
        )
    if not names:
        raise ValueError(
            f"{parameter}={quote(value)} names a column, but X has no columns."
        )
    for name in wanted:
        if name not in names:
            damage = not is_stored(X) and describe_damage(FrameFeatures(as_frame(X)))
            advice = damage or suggest(name, names)
            raise ValueError(
                f"{parameter}={quote(name)} is not a column of X, which has "
                f"{name_columns(names)}. {advice}".strip()
            )


def _refuse_lazy(parameter: str, value: Any, X: Any) -> None:
    """Raise TypeError if an argument other than X is a query of its own.

    Beside a table in memory, a Dask series or array is computed like any array-like.
    """
    if query_type(value) or (hasattr(type(value), "__dask_graph__") and is_stored(X)):
        raise TypeError(
            f"{parameter} is lazy, and a separate query need not give its rows in the "
            f"order of X. Make {parameter} a column of X, and pass its name."
        )
