"""What a sweep does with each trial: its start, its stop, and what is measured at the end."""

import dataclasses
import functools
import numbers
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from .. import _checks, _engines
from .._code.digest import digest
from .._graphs import Graph, GraphLike
from .._protocols.schema import Schema
from .._runs.goals import Until
from .._runs.result import FIELDS
from .._runs.simulation import Simulation
from .._states.display import in_order
from .._time import duration
from . import axes
from .axes import Point

#: What a table has of its own.
COLUMNS = {
    *("protocol", "label", "pairs", "rank", "trial", "max_steps", "sweep_seed", "code"),
    *("population", "until", "measure", *FIELDS),
}
#: The same, in a sweep that has axes or a graph, or makes its protocols. Others may use the names.
MORE_COLUMNS = {"over", "protocols", "graph"}
#: The arguments that each function gets by position.
_POSITIONAL = {
    "population": ("n", "rng"),
    "graph": ("n", "rng"),
    "until": ("sim",),
    "measure": ("sim",),
}


def label_of(value: Any, name: str, *, stored: bool, with_extras: bool = True) -> str:
    """It differs whenever the effect of the argument `name` may."""
    found = digest(value, with_extras=with_extras)
    if stored:
        found.check_storable(name)
    kind = value if hasattr(value, "__code__") else type(value)
    return f"{kind.__name__} {found.text}"


@dataclass(frozen=True, eq=False)
class Design:
    NAMES: ClassVar = ("population", "graph", "until", "measure")

    population: object = None
    until: Until = None
    measure: Callable[[Simulation], object] | None = None
    steps: int | None = None
    time: float | None = None
    #: A function `(n, rng)`, or a graph that has been read.
    graph: Graph | Callable[..., GraphLike] | None = None
    #: The columns that the cell has beside the table's own.
    own_columns: frozenset[str] = frozenset()

    def takes(self, point: Point) -> set[str]:
        """The axes that its functions take."""
        found: set[str] = set()
        for name, first in _POSITIONAL.items():
            if given := axes.taken(function := getattr(self, name), point):
                stated = axes.parameters(function)[: len(first)]
                if clash := [p.name for p in stated if p.name in given]:
                    raise TypeError(
                        f"{name} takes the axis {clash[0]} in the place of {' or '.join(first)}; "
                        f"let it take ({', '.join(first)}, {clash[0]})"
                    )
                found |= given.keys()
        return found

    def at(self, point: Point, own_columns: set[str]) -> "Design":
        """With its functions bound to the axes that they take."""
        bound: dict[str, Any] = {
            name: functools.partial(getattr(self, name), **given)
            for name in self.NAMES
            if (given := axes.taken(getattr(self, name), point))
        }
        return dataclasses.replace(self, **bound, own_columns=frozenset(own_columns))

    def max_steps(self, n: int) -> int | None:
        engine = _engines.default(is_counted=n > _engines.EXACT.most_agents, detects=False)
        return duration(n, engine.most_steps, max_steps=self.steps, max_time=self.time)

    def labels(self, stored: bool, with_extras: bool = True) -> dict[str, str]:
        """A name for each of `NAMES` that is given, which differs whenever its effect may."""
        labels: dict[str, str] = {}
        for name in self.NAMES:
            value = getattr(self, name)
            if name == "until" and not callable(value):
                labels |= {} if value is None else {name: str(value)}
            elif value is not None:
                labels[name] = label_of(value, name, stored=stored, with_extras=with_extras)
        return labels

    def population_and_graph(self, n: int, seed: int) -> tuple[object, GraphLike]:
        """A trial's own. Both draw from one generator in turn, so they are independent."""
        population: object = self.population
        graph: GraphLike = self.graph
        if callable(population) or callable(graph):
            rng = np.random.default_rng(seed)
            population = population(n, rng) if callable(population) else population
            graph = graph(n, rng) if callable(graph) else graph
        if graph is None and self.graph is not None:
            raise TypeError("graph returned None; let it return a graph")
        return population, graph

    def measured(self, simulation: Simulation) -> dict[str, object]:
        """The part of an outcome that `measure` adds."""
        if self.measure is None:
            return {}
        values = self.measure(simulation)
        if not isinstance(values, Mapping):
            raise TypeError(f"measure must return a dict, not {_checks.show(values)}")
        taken = {*COLUMNS, *self.own_columns, *simulation.protocol._description.arguments}
        for name in values:
            if not isinstance(name, str) or name in taken:
                raise ValueError(
                    f"measure returned the key {_checks.show(name)}, which cannot be a new "
                    "column; use a string that the table does not have"
                )
        measured = {name: _cell_value(name, value) for name, value in values.items()}
        zeros = {name: 0 for name in _counted_states(simulation, measured) if name not in taken}
        return {"measured": zeros | measured}


def _counted_states(simulation: Simulation, measured: Mapping[str, object]) -> list[str]:
    """If a measure has given the counts or the shares of the states, those that have died out."""
    schema = simulation.protocol._schema
    words = _state_names(schema)
    states = words if schema.states is None else schema.states
    if not any(name in states for name in measured):
        return []
    n, counts = simulation.n, simulation.counts()
    if any(measured.get(state) not in (count, count / n) for state, count in counts.items()):
        return []
    return words


def _state_names(schema: Schema) -> list[str]:
    """The states of `Transitions` that are text, or such values of a rule's only variable."""
    if schema.states is not None:
        words = [state for state in schema.states.declared if isinstance(state, str)]
        return [words[at] for at in in_order(words)]
    first, *others = schema.variables.values()
    choices = first.names.choices if first.names and not others else None
    return [choice for choice in choices or () if isinstance(choice, str)]


def _cell_value(name: str, value: object) -> float | str | None:
    if isinstance(value, np.generic | np.ndarray) and value.shape == ():
        value = value.item()
    if isinstance(value, int) and abs(value) > 2**53:
        raise ValueError(f"measure gave {name} as an integer beyond 2**53; return it as a float")
    if value is None or isinstance(value, int) or type(value) is str:
        return value
    if not isinstance(value, numbers.Real):
        raise TypeError(
            f"measure gave {name} as {_checks.show(value)}; return one number or text for each"
        )
    return float(value)
