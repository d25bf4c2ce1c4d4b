"""Every configuration of n agents."""

import itertools
import math
from collections.abc import Iterable, Iterator, Set
from typing import Any, NamedTuple

import numpy as np

from ... import _checks
from ..._pickles import Public
from ..._protocols import Protocol
from ..._protocols.base import domains
from ..._protocols.schema import STATE, Schema, Values
from ..._starts import read_population
from ..._starts.columns import is_one_value, values_of
from ..._states.names import NONE

#: A counterexample lists every agent.
MAX_AGENTS = 2**20
#: The most combinations of values that are tried for one agent.
MAX_STATES = 10**6


class AnyStart(metaclass=Public):
    """For `verify`: every configuration of n agents, over the variables' domains.

    Combinations of values that the protocol does not admit are left out.

    Args:
        n: The number of agents.
        agents: The states that an agent can be in, each a dataclass, a dict of variables or a state
            of `Transitions`. A protocol with roles has far fewer than the product of its domains.
        domains: Each narrows a variable to one value or to several, as in `rank=range(1, 6)`.
            A variable that has no small domain needs one.

    Raises:
        ValueError: n is below 2 or above 2**20. `verify` raises it for over 10**6 states.

    Examples:
        >>> election = pc.Transitions({("L", "L"): ("L", "F")})
        >>> has_one_leader = lambda counts: counts["L"] == 1
        >>> verdict = pc.verify(election, pc.AnyStart(3), eventually=has_one_leader)
        >>> verdict.counterexample.start["state"].tolist()
        ['F', 'F', 'F']
    """

    #: Older pickles lack it.
    _agents: list[object] | None = None

    def __init__(self, n: int, agents: Iterable[object] | None = None, /, **domains: Any) -> None:
        self.n = _checks.size("n", n, 2, MAX_AGENTS)
        if agents is not None and (isinstance(agents, str) or not isinstance(agents, Iterable)):
            raise TypeError(f"agents must be a list of agents, not {_checks.show(agents)}")
        self._agents = None if agents is None else list(itertools.islice(agents, MAX_STATES + 1))
        self._domains = {
            name: list(values) if isinstance(values, Set | Iterator) else values
            for name, values in domains.items()
        }

    def __repr__(self) -> str:
        shown = [f"{name}={_checks.show(values)}" for name, values in self._domains.items()]
        if self._agents is not None:
            shown.insert(0, f"<{len(self._agents):,} agents>")
        return f"AnyStart({', '.join([str(self.n), *shown])})"

    def _choices(self, protocol: Protocol) -> "list[Choices]":
        """Each variable is in one of them."""
        schema, stated = protocol._schema, domains(protocol, self.n)
        narrowed, agents = dict(self._domains), self._agents
        if "agents" not in schema.variables:
            agents = narrowed.pop("agents", agents)
        choices = [] if agents is None else [_listed_agents(schema, list(agents))]
        listed = {at for part in choices for at in part.variables}
        for name in narrowed:
            if schema.index(name, "AnyStart") in listed:
                raise ValueError(f"AnyStart has {name} in its agents and by itself; leave one out")
        if schema.vocabulary and schema.vocabulary.listed and not listed:
            narrowed.setdefault(STATE, list(schema.vocabulary.listed))

        names = [name for at, name in enumerate(schema.variables) if at not in listed]
        sizes = {name: _count(schema, name, narrowed, stated) for name in names}
        if empty := [name for name, size in sizes.items() if not size]:
            raise ValueError(f"AnyStart has no values of {empty[0]}; give at least one")
        if math.prod([*sizes.values(), *(len(part.rows) for part in choices)]) > MAX_STATES:
            widest = max(sizes, key=lambda name: sizes[name], default="variable")
            keyword = f"**{{{widest!r}: [...]}}" if "." in widest else f"{widest}=[...]"
            raise ValueError(
                f"AnyStart may cover {MAX_STATES:,} states of an agent, and this one covers more; "
                f"narrow it, as in AnyStart({self.n}, {keyword}), or list the agents"
            )
        for name in names:
            numbers = np.unique(_numbers(schema, name, narrowed, stated))
            choices.append(Choices([schema.index(name)], numbers[:, None]))
        for part in choices:
            _check_values(schema, part, stated)
        return choices


class Choices(NamedTuple):
    """The numbers that some variables may have together."""

    variables: list[int]
    #: Each once.
    rows: Values


def _listed_agents(schema: Schema, agents: list[object]) -> Choices:
    if not agents:
        raise ValueError("AnyStart has no agents; list at least one")
    counts = [(agent, 2) for agent in agents]
    edits = read_population(schema, counts if schema.states is None else dict(counts)).edits
    rows = np.stack([values for _, values in edits.columns], axis=1)
    return Choices([at for at, _ in edits.columns], np.unique(rows, axis=0))


def _count(schema: Schema, name: str, narrowed: dict[str, Any], stated: dict[str, range]) -> float:
    if name not in narrowed and name not in stated:
        return math.inf
    values = narrowed[name] if name in narrowed else stated[name]
    if isinstance(values, range):
        return max(0, -((values.start - values.stop) // values.step))
    return 1 if is_one_value(schema, values) else _checks.length(name, values)


def _numbers(
    schema: Schema, name: str, narrowed: dict[str, Any], stated: dict[str, range]
) -> Values:
    if name in narrowed:
        return values_of(schema, name, narrowed[name])
    names = schema.variables[name].names
    return np.array([*stated[name], *([NONE] if names and names.may_be_none else [])], np.int64)


def _check_values(schema: Schema, choices: Choices, stated: dict[str, range]) -> None:
    for at, numbers in zip(choices.variables, choices.rows.T, strict=True):
        name = list(schema.variables)[at]
        known = schema.vocabulary and schema.vocabulary.listed
        if known and not any(state in known for state in schema.named(name, numbers)):
            shown = _checks.show(list(known))
            raise ValueError(f"AnyStart names no state that has a rule; choose from {shown}")
        if name not in stated:
            continue
        real = numbers[numbers != NONE] if schema.is_named(name) else numbers
        if outside := [number for number in real.tolist() if number not in stated[name]]:
            raise ValueError(
                f"AnyStart has {name} = {outside[0]}, but it must be in {stated[name]}"
            )
