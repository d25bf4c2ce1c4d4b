"""A checked population, as the core takes it."""

from collections.abc import Collection, Hashable
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .. import _checks, _core
from .._engines import EXACT, Engine
from .._graphs import Graph
from .._protocols.base import Protocol, sized
from .._protocols.ranks import Ranks
from .._protocols.schema import STATE, Schema, Values
from .columns import columns_of, without_parts

#: Each variable's index, with a value for each row or one for them all.
Columns: TypeAlias = list[tuple[int, Values]]
#: A start with more states than this declares only those that no agent is in.
_MOST_DECLARED = 64
NO_HISTORY = _core.History()


class Edits(NamedTuple):
    """Values for variables. A row is for one agent each, unless one of these says otherwise."""

    columns: Columns
    #: The agents that the rows are for, in rising order.
    agents: NDArray[np.int64] | None = None
    #: How many agents share each row.
    counts: list[int] | None = None

    @property
    def are_by_agent(self) -> bool:
        if self.counts is not None:
            return False
        return self.agents is not None or any(len(values) > 1 for _, values in self.columns)

    def laid_out(self, seed: int, step: int) -> "Edits":
        """Counts become single agents, in a random order. On a graph, that order matters."""
        if self.counts is None:
            return self
        return self.in_order(_core.lay_out(self.counts, seed, step))

    def in_order(self, rows: NDArray[np.uint32]) -> "Edits":
        """Each agent gets its one of these rows."""
        return Edits([(at, values[rows]) for at, values in self.columns])


class Start(NamedTuple):
    """n agents as the protocol starts them from their inputs, and then edited."""

    n: int
    #: Each agent's rank, or its value of the schema's input variable.
    inputs: NDArray[np.int64] | None = None
    #: In place of those. With neither, the agents have the protocol's own.
    ranks: Ranks | None = None
    edits: Edits = Edits([])
    #: The index of each pandas object that had a row for each agent.
    labels: tuple[Collection[Hashable], ...] = ()

    @property
    def is_counted(self) -> bool:
        return self.edits.counts is not None

    def completed(self, schema: Schema) -> "Start":
        """With the variables that the protocol's own start sets, where the population does not."""
        if not schema.is_users:
            return self
        names = list(schema.variables)
        given = {names[at] for at, _ in self.edits.columns}
        if self.inputs is not None or self.ranks is not None:
            given.add(str(schema.input))
        own = {}
        if schema.start is not None and given != schema.variables.keys():
            if self.n > EXACT.most_agents:
                raise ValueError(
                    f"the rule's start gives a value for each agent, and {self.n:,} are too many; "
                    "give the population as counts of agents with all their variables"
                )
            started = without_parts(schema, schema.start(self.n).items())
            own = {name: values for name, values in started if name not in given}
        for name, variable in schema.variables.items():
            is_set = name in given or name in own or (name == "rank" and schema.detects)
            if not (is_set or variable.has_default):
                raise ValueError(f"{name} has no default; give it one, or set it in the population")
        if not own:
            return self
        columns = self.edits.columns
        if self.edits.counts is not None:
            columns = [(at, np.repeat(values, self.edits.counts)) for at, values in columns]
        return self._replace(edits=Edits(columns + columns_of(schema, own.items(), self.n)))

    def build(
        self,
        protocol: Protocol,
        engine: Engine,
        seed: int,
        kernel: str = "tuned",
        history: _core.History = NO_HISTORY,
        graph: Graph | None = None,
    ) -> _core.Simulation:
        rules, limits = protocol._rules(self.n, kernel), sized(protocol, self.n).limits
        edges = None if graph is None else graph.core
        return _core.Simulation(engine.name, rules, limits, self, seed, kernel, history, edges)

    def states(self, schema: Schema) -> list[Hashable]:
        """The named states that it mentions."""
        numbers = [values for _, values in self.edits.columns]
        if self.inputs is not None:
            numbers.append(self.inputs)
        if schema.states is None or not numbers:
            return []
        return [schema.states.all[at] for at in np.flatnonzero(np.bincount(numbers[0])).tolist()]

    def zero_counts(self, schema: Schema) -> dict[str, Values]:
        """By variable, the values in the rows that have the count 0."""
        if self.edits.counts is None or all(self.edits.counts):
            return {}
        names, is_empty = list(schema.variables), np.equal(self.edits.counts, 0)
        return {names[at]: values[is_empty] for at, values in self.edits.columns}

    def declare_states(self, schema: Schema, *, is_for_all_agents: bool = True) -> list[str]:
        """Gives its named states columns in recordings, and returns any warning about them.

        Unless `is_for_all_agents`, other agents keep their states.
        """
        if schema.states is None or schema.vocabulary is None:
            return []
        declared = states = self.states(schema)
        if len(states) > _MOST_DECLARED:
            declared = [schema.states.all[at] for at in self.zero_counts(schema).get(STATE, ())]
        schema.states.declared.update(dict.fromkeys(declared))
        return schema.vocabulary.warnings_about_start(states, is_for_all_agents=is_for_all_agents)


def check_has_two(n: int) -> int:
    if n < 2:
        raise ValueError(f"population must have at least 2 agents, not {_checks.show(n)}")
    return n
