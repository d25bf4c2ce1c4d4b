"""Finished trials as a tidy frame."""

import dataclasses
from typing import TYPE_CHECKING, Any

from ._result import Result
from ._trials import Finished

if TYPE_CHECKING:
    import pandas as pd

_DTYPES: dict[str, Any] = {
    **dict.fromkeys(("protocol", "label", "detected_by", "stop_reason", "engine"), None),
    **dict.fromkeys(("n", "pairs", "trial", "steps", "seed"), "int64"),
    **dict.fromkeys(("collision", "derandomize"), "boolean"),
    **dict.fromkeys(("parallel_time", "eta"), "float64"),
    "stable": "bool",
    "leaders": object,
    "sweep_seed": "uint64",
}
_STEPS = ("steps", "first_flag_step", "stable_step", "counted_step")


def cut_off(table: "pd.DataFrame") -> "pd.Series[bool]":
    """The trials whose time is that of a limit. On distinct ranks, they may still be stable."""
    return ~table["stable"].astype(bool) | table["stop_reason"].isin(["step_limit"])


def to_frame(finished: list[Finished]) -> "pd.DataFrame":
    import pandas as pd

    cells = [row.cell for row in finished]
    described = {
        cell: {
            "protocol": type(cell.protocol).__name__,
            "label": repr(cell.protocol),
            **cell.protocol._arguments(),
        }
        for cell in dict.fromkeys(cells)
    }
    names = dict.fromkeys(["protocol", "label", *(name for d in described.values() for name in d)])
    descriptions = [described[cell] for cell in cells]
    columns: dict[str, list[Any]] = {name: [d.get(name) for d in descriptions] for name in names}
    for name in ("n", "pairs", "rank"):
        columns[name] = [getattr(cell.ranks, name) for cell in cells]
    columns["trial"] = [row.trial for row in finished]
    for field in dataclasses.fields(Result):
        columns[field.name] = [getattr(row.result, field.name) for row in finished]
    columns["max_steps"] = [row.max_steps for row in finished]
    columns["sweep_seed"] = [cell.sweep_seed for cell in cells]

    def series(name: str, values: list[Any]) -> "pd.Series[Any]":
        dtype = _DTYPES.get(name, "Int64")
        if name in _STEPS and sum(filter(None, values)) >= 2**63:
            dtype = object  # With Python's integers, neither a count nor a sum of them wraps.
        return pd.Series(values, dtype=dtype)

    return pd.DataFrame({name: series(name, values) for name, values in columns.items()})
