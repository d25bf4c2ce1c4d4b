"""The forms of a population. Each is one function, which gives None for any other form."""

import dataclasses
import enum
import numbers
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from .. import _checks
from .._engines import EXACT
from .._protocols.ranks import Ranks, check_ranks
from .._protocols.schema import STATE, Schema
from . import readings
from .columns import columns_of, is_one_value, values_of, without_parts
from .start import Edits, Start, check_has_two


def read_population(schema: Schema, population: object) -> Start:
    """Memory is taken only in proportion to what was given, so its n is for the caller to limit."""
    start = _read(schema, population)
    if start.is_counted:
        return start
    columns: Iterable[Any] = (
        population.values() if isinstance(population, Mapping) else [population]
    )
    return start._replace(labels=tuple(part.index for part in columns if hasattr(part, "iloc")))


def _read(schema: Schema, population: object) -> Start:
    for form in _FORMS:
        if (start := form(schema, population)) is not None:
            return start
    return _values(schema, population)


def has_variables(population: object) -> bool:
    """Whether this is a mapping or a DataFrame."""
    return isinstance(population, Mapping) or hasattr(population, "columns")


def _size(schema: Schema, population: object) -> Start | None:
    """n, or `Ranks`."""
    if schema.states is not None:
        if isinstance(population, Ranks) or _checks.is_scalar(population):
            raise TypeError(
                "population must map states to counts, or list the agents' states, "
                f"not be {_checks.show(population)}"
            )
        return None
    if isinstance(population, numbers.Number | np.generic):
        return Start(check_has_two(_checks.size("population", population, -(2**127), 2**127)))
    if not isinstance(population, Ranks):
        return None
    if not schema.takes_ranks and {"rank", "collision"} <= schema.variables.keys():
        if population.pairs:
            return Start(population.n, ranks=population)
        return Start(population.n, np.arange(1, EXACT.check_size(population.n) + 1))
    if not schema.takes_ranks:
        raise ValueError(
            f"Ranks are for collision detectors, and {schema.name} has no ranks or no flags; "
            "pass n, starting values, or a mapping of variables"
        )
    _check_collisions(schema, colliding=population.pairs > 0)
    return Start(population.n, ranks=population if schema.detects else None)


def _counts_of_agents(schema: Schema, population: object) -> Start | None:
    """A mapping of agents to counts."""
    if not isinstance(population, Mapping) or not all(map(_is_dataclass, population)):
        return None
    return _agents(schema, list(population.items()))


def _is_dataclass(value: object) -> bool:
    return dataclasses.is_dataclass(value) and not isinstance(value, type | enum.Enum)


def _counts_of_values(schema: Schema, population: object) -> Start | None:
    """A mapping of the one variable's values to counts."""
    if not isinstance(population, Mapping) or len(schema.variables) > 1:
        return None
    if schema.states is not None:
        if list(population) == [STATE] and not isinstance(population[STATE], numbers.Number):
            return None
    elif (
        not population
        or schema.input in population
        or (not schema.is_named(str(schema.input)) and any(isinstance(k, str) for k in population))
    ):
        return None
    return _counted(schema, {str(schema.input): list(population)}, list(population.values()))


def _counts_in_a_series(schema: Schema, population: Any) -> Start | None:
    """A Series whose index has the values, as `value_counts` gives it."""
    is_series = hasattr(population, "value_counts") and hasattr(population, "iloc")
    if not is_series or population.ndim != 1:
        return None
    if (names := readings.counted_by(schema, population)) is None:
        return None
    if len(names) == 1:
        variables = {names[0]: readings.index_values(population)}
    else:
        variables = {name: readings.index_values(population, name) for name in names}
    return _counted(schema, variables, population.tolist())


def _counts_of_states(schema: Schema, population: object) -> Start | None:
    """A list of (state, count), unless those tuples are states themselves."""
    if not isinstance(population, list | tuple) or not readings.are_counts(schema, population):
        return None
    states, counts = zip(*population, strict=True)
    return _counted(schema, {STATE: list(states)}, counts)


def _agents(schema: Schema, population: object) -> Start | None:
    """A list of agents, each a dataclass or a dict, which may come as (agent, count)."""
    if schema.states is not None or not isinstance(population, list | tuple) or not population:
        return None
    if (first := _agent(schema, population[0])) is None:
        return None
    variables: dict[str, list[object]] = {name: [] for name in first}
    for at, entry in enumerate(population):
        agent = _agent(schema, entry)
        if agent is None or agent.keys() != first.keys():
            raise TypeError(
                f"population[{at}] must be an agent, or an agent and a count, with the variables "
                f"that population[0] has, not {_checks.show(entry)}"
            )
        for name, value in agent.items():
            variables[name].append(value)
    if not any(isinstance(entry, tuple) for entry in population):
        return _variables(schema, variables)
    counts = [entry[1] if isinstance(entry, tuple) else 1 for entry in population]
    return _counted(schema, variables, counts)


def _agent(schema: Schema, entry: Any) -> Mapping[str, object] | None:
    agent = entry[0] if isinstance(entry, tuple) and len(entry) == 2 else entry
    if not _is_dataclass(agent):
        return dict(without_parts(schema, agent.items())) if isinstance(agent, Mapping) else None
    names = [field.name for field in dataclasses.fields(agent)]
    wanted = schema.variables if schema.agents is None else schema.agents.layout.members
    if wanted.keys() <= set(names):  # A subclass may have more.
        names = list(wanted)
    return dict(without_parts(schema, ((name, getattr(agent, name)) for name in names)))


def _variables(schema: Schema, population: Any) -> Start | None:
    """A mapping or a DataFrame of variables."""
    if not has_variables(population):
        return None
    variables = without_parts(schema, population.items())
    for name, _ in variables:
        schema.index(name, "population")
    for name, values in variables:
        if not is_one_value(schema, values):
            n = EXACT.check_size(_checks.length(str(name), values))
            return Start(n, edits=Edits(columns_of(schema, variables, n)))
    raise ValueError(
        "population does not say how many agents there are; give at least one variable as a list "
        "or an array, with a value for each agent"
    )


#: The first that knows a population reads it. What none knows is a list of values.
_FORMS = (
    _size,
    _counts_of_agents,
    _counts_of_values,
    _counts_in_a_series,
    _counts_of_states,
    _agents,
    _variables,
)


def _values(schema: Schema, population: Any) -> Start:
    """Each agent's rank, or its value of the protocol's input variable."""
    if schema.input is None and not schema.takes_ranks:
        raise ValueError(
            "population does not say which variable it is for; pass a mapping, as in "
            f'{{"{next(iter(schema.variables))}": [...]}}'
        )
    n = EXACT.check_size(_checks.length("population", population))
    if schema.takes_ranks:
        ranks = check_ranks(_checks.integers("population", population))
        if schema.detects:
            return Start(n, ranks)
        _check_collisions(schema, colliding=len(np.unique(ranks)) < n)
        return Start(n)
    listed = list(population) if isinstance(population, tuple) else population
    values = values_of(schema, str(schema.input), listed, "population")
    return Start(n, values.astype(np.int64, copy=False))


def _check_collisions(schema: Schema, *, colliding: bool) -> None:
    if colliding and not schema.detects:
        raise ValueError(
            f"{schema.name} reads no ranks, so it cannot use a colliding population; "
            "pass the number of agents"
        )


def _counted(schema: Schema, variables: Mapping[str, list[Any]], counts: Sequence[object]) -> Start:
    def owner(row: int) -> str:
        return ", ".join(_checks.show(values[row]) for values in variables.values())

    checked = [
        count
        if type(count) is int and count >= 0
        else _checks.size(f"the count of {owner(row)}", count, 0, 2**127)
        for row, count in enumerate(counts)
    ]
    n = check_has_two(sum(checked))
    columns = columns_of(schema, variables.items(), len(checked), owner)
    return Start(n, edits=Edits(columns, counts=checked))
