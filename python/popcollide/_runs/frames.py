"""Recordings as pandas frames."""

from collections.abc import Collection, Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._protocols.schema import Schema, Values
from .._states import display
from .._states.names import NONE

if TYPE_CHECKING:
    import pandas as pd

#: The most that a trace, or any array made from a recording, may take.
MAX_BYTES = 2**31
_MOST_CHOICES = 64


def free_name(name: str, taken: Collection[str], suffix: str) -> str:
    """A column for a user's name, which must not replace another."""
    while name in taken:
        name += suffix
    return name


def count_rows(rows: Iterable[Values]) -> NDArray[np.int64]:
    """Rows of a sample's number, a value and its count."""
    parts = []
    for sample, row in enumerate(rows):
        if (low := int(row.min())) + len(row) > int(row.max()):
            counts = np.bincount(row.astype(np.int64) - low)
            values, counts = np.flatnonzero(counts) + low, counts[counts > 0]
        else:
            values, counts = np.unique(row, return_counts=True)
        parts.append(np.stack([np.full(len(values), sample), values, counts], axis=1))
    return np.concatenate(parts)


def count_combinations(
    rows: Iterable[Sequence[Values]],
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """As `count_rows` for several variables, and the combination that each value stands for."""
    samples = [
        np.unique(np.stack(row, axis=1).astype(np.int64), axis=0, return_counts=True)
        for row in rows
    ]
    table, numbers = np.unique(
        np.vstack([held for held, _ in samples]), axis=0, return_inverse=True
    )
    sample = np.repeat(np.arange(len(samples)), [len(counts) for _, counts in samples])
    counts = np.concatenate([counts for _, counts in samples])
    return np.stack([sample, numbers.ravel(), counts], axis=1), table


def counts_frame(
    schema: Schema, variable: str, time: NDArray[np.float64], triples: NDArray[np.int64]
) -> "pd.DataFrame":
    numbers = np.union1d(triples[:, 1], _always_shown(schema, variable))
    places = np.searchsorted(numbers, triples[:, 1])
    if not schema.is_named(variable):
        is_boolean = schema.recorded_dtypes[variable] == "bool"
        return _frame(
            variable, numbers.astype(bool) if is_boolean else numbers, None, time, triples, places
        )
    values = schema.named(variable, numbers).tolist()
    if schema.states is not None:
        states = list(dict.fromkeys([*values, *schema.states.declared]))
        order = display.in_order(states)
        values, places = [states[at] for at in order], np.argsort(order)[places]
    return _frame(variable, values, display.dtype_for(values), time, triples, places)


def _always_shown(schema: Schema, variable: str) -> NDArray[np.int64]:
    """Where a variable has few possible values, each has a column, and so keeps its colour."""
    numbers: list[int] = []
    names = schema.variables[variable].names if variable in schema.variables else None
    if schema.recorded_dtypes[variable] == "bool":
        numbers = [0, 1]
    elif names is not None and names.choices is not None and len(names.choices) <= _MOST_CHOICES:
        numbers = [*([NONE] if names.may_be_none else []), *range(len(names.choices))]
    return np.array(numbers, np.int64)


def combinations_frame(
    schema: Schema,
    variables: Sequence[str],
    time: NDArray[np.float64],
    triples: NDArray[np.int64],
    combinations: NDArray[np.int64],
) -> "pd.DataFrame":
    """`combinations` has a row of the variables for each value in `triples`. Rows may repeat."""
    held, places = np.unique(combinations[triples[:, 1]], axis=0, return_inverse=True)
    return _frame(
        ", ".join(variables), tuples(schema, variables, held), object, time, triples, places.ravel()
    )


def tuples(
    schema: Schema, variables: Sequence[str], rows: NDArray[np.int64]
) -> list[tuple[object, ...]]:
    """Rows of these variables' numbers, as their values."""
    columns = (
        schema.named(name, numbers.astype(schema.recorded_dtypes[name])).tolist()
        for name, numbers in zip(variables, rows.T, strict=True)
    )
    return list(zip(*columns, strict=True))


def _frame(
    name: str,
    values: Any,
    dtype: Any,
    time: NDArray[np.float64],
    triples: NDArray[np.int64],
    places: Values,
) -> "pd.DataFrame":
    """`places` has each triple's column."""
    import pandas as pd

    if 8 * len(time) * len(values) > MAX_BYTES:
        raise ValueError(
            f"{len(time):,} samples of {len(values):,} values of {name} would pass "
            f"{MAX_BYTES >> 30} GiB; record fewer samples"
        )
    table = np.zeros((len(time), len(values)), np.int64)
    np.add.at(table, (triples[:, 0], places), triples[:, 2])
    columns = pd.Index(values, dtype, name=name, tupleize_cols=False)
    return pd.DataFrame(table, pd.Index(time, name="parallel_time"), columns, copy=False)


def column(values: Values) -> "Values | pd.Series[Any]":
    """Values that pandas will leave as they are."""
    import pandas as pd

    if values.dtype != object or display.dtype_for(values) is None:
        return np.asarray(values)
    return pd.Series(np.asarray(values), dtype=object, copy=False)
