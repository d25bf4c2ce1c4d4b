"""A core's population, read by the names of its variables."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import _core
from .._protocols.schema import Schema, Values
from .._states.display import in_order
from .frames import tuples


def read(schema: Schema, core: _core.Simulation, dtypes: Mapping[str, str]) -> dict[str, Values]:
    """Each agent's values, as numbers."""
    _, (columns, _) = core.read(schema.typed(dtypes))
    return filled(schema, dtypes, columns, core.n)


def filled(
    schema: Schema, dtypes: Mapping[str, str], arrays: list[Values], size: int
) -> dict[str, Values]:
    """The core's arrays by name, and zeros for the variables that the protocol lacks."""
    given = iter(arrays)
    return {
        k: next(given) if k in schema.variables else np.zeros(size, t) for k, t in dtypes.items()
    }


def count_values(schema: Schema, core: _core.Simulation, name: str) -> "Counter[Any]":
    numbers, counts = core.census(schema.index(name, "variable")).reshape(-1, 2).T
    values = schema.named(name, numbers.astype(schema.dtypes[name])).tolist()
    order = np.argsort(numbers).tolist() if schema.states is None else in_order(values)
    return Counter({values[at]: int(counts[at]) for at in order})


def count_combinations(schema: Schema, core: _core.Simulation, names: list[str]) -> "Counter[Any]":
    columns, counts = core.read_counted([(schema.index(k, "variable"), "int64") for k in names])
    kinds, kind = np.unique(np.stack(columns, axis=1), axis=0, return_inverse=True)
    totals = np.bincount(kind.ravel(), counts).astype(np.int64)
    return Counter(dict(zip(tuples(schema, names, kinds), totals.tolist(), strict=True)))
