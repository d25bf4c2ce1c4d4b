"""A sweep's rows, held as typed columns from the start so that millions of them fit."""

import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._protocols.schema import STATE
from .._runs.frames import free_name
from .._runs.result import FIELDS, LIMITS
from .cell import Cell
from .design import Design
from .labels import distinct_labels
from .trials import Outcome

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
    """The trials whose time is not that of their goal. On distinct ranks, they may be stable."""
    cut = table["stop_reason"].isin(LIMITS)
    if "until" in table:  # Silence ends a run whose count can no longer be met.
        counting = table["until"].astype(str).str.startswith("Count(", na=False)
        cut |= counting & table["stop_reason"].isin(["silent"])
    return cut


class Table:
    """Room for a number of rows of each cell, which may be filled in any order."""

    def __init__(self, sizes: dict[Cell, int]) -> None:
        self._sizes = sizes
        self._starts = dict(zip(sizes, np.cumsum([0, *sizes.values()]).tolist(), strict=False))
        self._columns = {name: np.full(sum(sizes.values()), -1, t) for name, t in _HELD.items()}
        self._words: dict[str | None, int] = {None: 0}
        self._measured: dict[str, _Measured] = {}
        #: By measure, the rows in which it gave the counts of the states.
        self._censuses: dict[str, NDArray[np.bool_]] = {}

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
            self._put_measured(cell, place, outcome.get("measured", {}))

    def _put_measured(
        self, cell: Cell, place: int, measured: dict[str, float | str | None]
    ) -> None:
        size, measure = len(self._columns["trial"]), cell.labels.get("measure", "")
        is_census = bool(measured) and _is_census(cell, measured)
        if is_census:
            if measure not in self._censuses:
                self._censuses[measure] = np.zeros(size, np.bool_)
            self._censuses[measure][place] = True
        for order, (name, value) in enumerate(measured.items()):
            if name not in self._measured:
                self._measured[name] = _Measured(size)
            self._measured[name].put(place, order, value)
            self._measured[name].sources.add(measure if is_census else None)

    def missing(self, cell: Cell) -> NDArray[np.int32]:
        """The places among the cell's rows that are still empty."""
        trials = self._columns["trial"][self._starts[cell] :][: self._sizes[cell]]
        return np.flatnonzero(trials < 0).astype(np.int32)

    def to_frame(self) -> "pd.DataFrame":
        """The frame takes over the columns, so the table is spent."""
        import pandas as pd

        cells = list(self._sizes)
        shown = distinct_labels(cell.description for cell in cells)
        described = [cell.columns | {"label": shown[cell.description.identity]} for cell in cells]
        # An argument that is left out at its default is shown once another cell has it.
        arguments = (cell.argument_column(k) for cell in cells for k in cell.description.arguments)
        own = [name for cell in cells for name in cell.point]
        names = ["protocol", "label", *arguments, "n", "pairs", "rank", *own, "trial", *FIELDS]
        columns = {}
        identifying = ("code", *Design.NAMES, "protocols", "over")
        labels = (name for name in identifying if any(name in cell for cell in described))
        for name in dict.fromkeys([*names, "max_steps", "sweep_seed", *labels]):
            if name in self._columns:
                values = self._finished(name, self._columns.pop(name))
            else:
                settings = [cell.get(name) for cell in described]
                values = pd.Series(settings, dtype=_dtype(name, settings)).array
                values = values.repeat(list(self._sizes.values()))
            columns[name] = pd.Series(values, copy=False)
        for name, measured in sorted(self._measured.items(), key=lambda item: item[1].first):
            # A state that a row does not count has died out, or has never occurred.
            for measure in () if None in measured.sources else measured.sources:
                measured.fill(self._censuses[str(measure)])
            # Another protocol in the table may have an argument of this name.
            taken = {*columns, *self._measured} if name in columns else ()
            columns[free_name(name, taken, "_measured")] = measured.finished()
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
        #: By place.
        self._texts: dict[int, str] = {}
        #: Where it first appears, so that the columns' order does not depend on the workers.
        self.first = (size, 0)
        #: The measures that gave it among the counts of the states, and None for any other.
        self.sources: set[str | None] = set()

    def put(self, place: int, order: int, value: float | str | None) -> None:
        self.first = min(self.first, (place, order))
        if isinstance(value, str):
            self._texts[place] = sys.intern(value)
        elif value is not None:
            self._values[place] = value
            self._kinds.add(type(value))

    def fill(self, rows: NDArray[np.bool_]) -> None:
        """Makes it 0 where it is missing in these rows."""
        self._values[rows & np.isnan(self._values)] = 0

    def finished(self) -> "pd.Series[Any]":
        import pandas as pd

        if self._texts:
            cells = self._values.astype(object)
            cells[np.isnan(self._values)] = None
            cells[list(self._texts)] = list(self._texts.values())
            return pd.Series(cells.tolist())
        exact = len(self._kinds) == 1 and bool(np.all(np.abs(self._values) <= 2**53))
        return pd.Series(self._values.astype(self._kinds.pop() if exact else float, copy=False))


def _is_census(cell: Cell, measured: dict[str, float | str | None]) -> bool:
    """Whether these are counts or shares that take in all agents."""
    if list(cell.protocol._schema.variables) != [STATE]:
        return False
    values = [value for value in measured.values() if isinstance(value, int | float)]
    counts = [value for value in values if isinstance(value, int)]
    return sum(counts) == cell.n if counts else abs(sum(values) - 1) < 1e-12


def _dtype(name: str, settings: list[Any]) -> Any:
    kinds = {type(value) for value in settings if value is not None}
    if name in _DTYPES and kinds <= {int, float} and not (name == "pairs" and None in settings):
        return _DTYPES[name]
    if kinds == {str} or name in ("protocol", "label"):
        return None
    if kinds <= {int} and all(abs(value or 0) < 2**63 for value in settings):
        return "Int64"
    return "boolean" if kinds == {bool} else "float64" if kinds <= {int, float} else object
