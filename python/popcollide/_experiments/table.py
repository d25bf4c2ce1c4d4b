"""A sweep's rows, held as typed columns from the start so that millions of them fit."""

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._runs.result import Result
from .design import Design
from .trials import Cell, Outcome

if TYPE_CHECKING:
    import pandas as pd

_STEPS = ("steps", "first_flag_step", "stable_step", "counted_step")
_WORDS = ("detected_by", "stop_reason", "engine")
#: The columns that differ from trial to trial. -1 stands for None, and a word for its number.
_HELD = {
    **dict.fromkeys(("trial", "seed", "max_steps", *_STEPS), "int64"),
    **dict.fromkeys(("collision", "stable", *_WORDS), "int8"),
    "parallel_time": "float64",
}
_DTYPES: dict[str, Any] = {"n": "int64", "pairs": "int64", "eta": "float64", "sweep_seed": "uint64"}


def cut_off(table: "pd.DataFrame") -> "pd.Series[bool]":
    """The trials whose time is that of a limit. On distinct ranks, they may still be stable."""
    return table["stop_reason"].isin(["max_steps", "step_limit"])


class Table:
    """Room for a number of rows of each cell, which may be filled in any order."""

    def __init__(self, sizes: dict[Cell, int]) -> None:
        self._sizes = sizes
        self._starts = dict(zip(sizes, np.cumsum([0, *sizes.values()]).tolist(), strict=False))
        self._columns = {name: np.full(sum(sizes.values()), -1, t) for name, t in _HELD.items()}
        self._words: dict[str | None, int] = {None: 0}
        self._measured: dict[str, _Measured] = {}

    def put(self, cell: Cell, places: Sequence[int], rows: Sequence[tuple[int, Outcome]]) -> None:
        """Fill these places among the cell's rows, each with a trial's number and outcome."""
        at = self._starts[cell] + np.array(places, np.int64)
        for name, column in self._columns.items():
            values: list[Any] = [
                trial if name == "trial" else outcome[name] for trial, outcome in rows
            ]
            if name in _WORDS:
                values = [self._words.setdefault(word, len(self._words)) for word in values]
            values = [-1 if value is None else value for value in values]
            if name in ("max_steps", *_STEPS) and max(values, default=0) >= 2**63:
                column = self._columns[name] = column.astype(np.float64, copy=False)
            column[at] = values
        for place, (_, outcome) in zip(at.tolist(), rows, strict=True):
            for order, (name, value) in enumerate(outcome.get("measured", {}).items()):
                if name not in self._measured:
                    self._measured[name] = _Measured(len(self._columns["trial"]))
                self._measured[name].put(place, order, value)

    def missing(self, cell: Cell) -> NDArray[np.int32]:
        """The places among the cell's rows that are still empty."""
        trials = self._columns["trial"][self._starts[cell] :][: self._sizes[cell]]
        return np.flatnonzero(trials < 0).astype(np.int32)

    def to_frame(self) -> "pd.DataFrame":
        """The frame takes over the columns, so the table is spent."""
        import pandas as pd

        described = [cell.columns for cell in self._sizes]
        arguments = (name for cell in self._sizes for name in cell.arguments)
        fields = (field.name for field in dataclasses.fields(Result))
        names = ["protocol", "label", *arguments, "n", "pairs", "rank", "trial", *fields]
        columns = {}
        labels = (
            name for name in ("code", *Design.NAMES) if any(name in cell for cell in described)
        )
        for name in dict.fromkeys([*names, "max_steps", "sweep_seed", *labels]):
            if name in self._columns:
                values = self._finished(name, self._columns.pop(name))
            else:
                settings = [cell.get(name) for cell in described]
                values = pd.Series(settings, dtype=_dtype(name, settings)).array
                values = values.repeat(list(self._sizes.values()))
            columns[name] = pd.Series(values, copy=False)
        for name, measured in sorted(self._measured.items(), key=lambda item: item[1].first):
            # Another protocol in the table may have an argument of this name.
            columns[f"{name}_measured" if name in columns else name] = measured.finished()
        return pd.DataFrame(columns, copy=False)

    def _finished(self, name: str, values: NDArray[Any]) -> Any:
        import pandas as pd

        if name in _WORDS:
            used = np.bincount(values, minlength=len(self._words)) > 0
            words = [word if use else None for word, use in zip(self._words, used, strict=True)]
            return pd.Series(words).array.take(values)
        if name == "stable":
            return values.view(np.bool_)
        if name == "collision":
            return pd.arrays.BooleanArray(values == 1, values < 0)
        # A sum of int64 would wrap. Counts this large come from doubles anyway.
        wraps = name in _STEPS and values.sum(dtype=np.float64) >= 2**63 * (1 - 1e-9)
        if wraps or (name == "max_steps" and values.dtype == np.float64):
            values = values.astype(np.float64, copy=False)
            values[values < 0] = np.nan
        elif name in ("max_steps", *_STEPS[1:]):
            return pd.arrays.IntegerArray(values, values < 0)
        return values


class _Measured:
    """A column from `measure`. It has its values' type, if they agree and none is missing."""

    def __init__(self, size: int) -> None:
        self._values, self._kinds = np.full(size, np.nan), set[type]()
        #: Where it first appears, so that the columns' order does not depend on the workers.
        self.first = (size, 0)

    def put(self, place: int, order: int, value: float | None) -> None:
        self.first = min(self.first, (place, order))
        if value is not None:
            self._values[place] = value
            self._kinds.add(type(value))

    def finished(self) -> "pd.Series[Any]":
        import pandas as pd

        exact = len(self._kinds) == 1 and bool(np.all(np.abs(self._values) <= 2**53))
        return pd.Series(self._values.astype(self._kinds.pop() if exact else float, copy=False))


def _dtype(name: str, settings: list[Any]) -> Any:
    kinds = {type(value) for value in settings if value is not None}
    if name in _DTYPES and kinds <= {int, float} and not (name == "pairs" and None in settings):
        return _DTYPES[name]
    if kinds == {str} or name in ("protocol", "label"):
        return None
    if kinds <= {int} and all(abs(value or 0) < 2**63 for value in settings):
        return "Int64"
    return "boolean" if kinds == {bool} else "float64" if kinds <= {int, float} else object
