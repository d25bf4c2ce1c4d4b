"""What a sweep does with each trial: its start, its stop, and what is measured at the end."""

import dataclasses
import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from .. import _checks
from .._code.digest import digest
from .._protocols.ranks import MAX_AGENTS
from .._runs.result import Result
from .._runs.simulation import Simulation
from .._runs.stopping import Until

#: What a table has of its own.
COLUMNS = {
    *("protocol", "label", "pairs", "rank", "trial", "max_steps", "sweep_seed", "code"),
    *("population", "until", "measure", *(field.name for field in dataclasses.fields(Result))),
}


@dataclass(frozen=True, eq=False)
class Design:
    NAMES: ClassVar = ("population", "until", "measure")

    population: Any = None
    until: Until = None
    measure: Any = None
    steps: int | None = None
    time: float | None = None

    def max_steps(self, n: int) -> int | None:
        most = _checks.MAX_STEPS["counts" if n > MAX_AGENTS else "exact"]
        return _checks.duration(n, most, max_steps=self.steps, max_time=self.time)

    def labels(self, stored: bool) -> dict[str, str]:
        """A name for each of `NAMES` that is given, which differs whenever its effect may."""
        labels: dict[str, str] = {}
        for name in self.NAMES:
            value = getattr(self, name)
            if name == "until" and not callable(value):
                labels |= {} if value is None else {name: str(value)}
            elif value is not None:
                found = digest(value)
                if stored:
                    found.check_storable(name)
                kind = value if hasattr(value, "__code__") else type(value)
                labels[name] = f"{kind.__name__} {found.text}"
        return labels

    def population_for(self, n: int, seed: int) -> Any:
        if not callable(self.population):
            return self.population
        return self.population(n, np.random.default_rng(seed))

    def measured(self, simulation: Simulation) -> dict[str, Any]:
        """The part of an outcome that `measure` adds."""
        if self.measure is None:
            return {}
        values = self.measure(simulation)
        if not isinstance(values, Mapping):
            raise TypeError(f"measure must return a dict of numbers, not {_checks.show(values)}")
        taken = {*COLUMNS, *simulation.protocol._arguments()}
        for name in values:
            if not isinstance(name, str) or name in taken:
                raise ValueError(
                    f"measure returned the key {_checks.show(name)}, which cannot be a new "
                    "column; use a string that the table does not have"
                )
        return {"measured": {name: _number(name, value) for name, value in values.items()}}


def _number(name: str, value: Any) -> float | None:
    if isinstance(value, np.generic | np.ndarray) and value.shape == ():
        value = value.item()
    if isinstance(value, int) and abs(value) > 2**53:
        raise ValueError(f"measure gave {name} as an integer beyond 2**53; return it as a float")
    if value is None or isinstance(value, int):
        return value
    if not isinstance(value, numbers.Real):
        raise TypeError(f"measure gave {name} as {_checks.show(value)}; return one number for each")
    return float(value)
