"""Recordings as pandas frames."""

from collections.abc import Collection, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._protocols.schema import Schema, Values
from .._states import display

if TYPE_CHECKING:
    import pandas as pd

#: The most that a trace, or any array made from a recording, may take.
MAX_BYTES = 2**31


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


def counts_frame(
    schema: Schema, variable: str, time: NDArray[np.float64], triples: NDArray[np.int64]
) -> "pd.DataFrame":
    import pandas as pd

    sample, value, count = triples.T
    is_boolean = schema.recorded_dtypes[variable] == "bool"
    values = np.array([False, True]) if is_boolean else np.unique(value)
    places = np.searchsorted(values, value)
    columns = pd.Index(values, name=variable)
    if schema.states is not None and variable in schema.variables:
        states = list(dict.fromkeys([*schema.named(variable, values), *schema.states.declared]))
        order = display.in_order(states)
        places = np.argsort(order)[places]
        ordered: Any = [states[at] for at in order]
        dtype: Any = display.dtype_for(states)
        columns = pd.Index(ordered, dtype, name=variable, tupleize_cols=False)
    if 8 * len(time) * len(columns) > MAX_BYTES:
        raise ValueError(
            f"{len(time):,} samples of {len(columns):,} values of {variable} would pass "
            f"{MAX_BYTES >> 30} GiB; record fewer samples"
        )
    table = np.zeros((len(time), len(columns)), np.int64)
    table[sample, places] = count
    return pd.DataFrame(table, pd.Index(time, name="parallel_time"), columns, copy=False)


def column(schema: Schema, variable: str, numbers: Values) -> "Values | pd.Series[Any]":
    """A variable's values, by their names if they have any."""
    import pandas as pd

    values = schema.named(variable, numbers)
    if schema.states is None or display.dtype_for(schema.states.all) is None:
        return values
    return pd.Series(values, dtype=object, copy=False)
