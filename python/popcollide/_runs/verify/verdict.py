"""What a check found, and how to see it happen."""

import enum
import math
import textwrap
import warnings
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from ... import _checks, _core
from ..._graphs import Graph
from ..._pickles import Public
from ..._protocols import Protocol
from ..._states.display import text
from .. import census
from ..simulation import Simulation

if TYPE_CHECKING:
    import pandas as pd

_COLUMNS = ("step", "initiator", "responder", "draws", "initiator's state", "responder's state")
_FAILURES = {
    "always": "`always` is false",
    "eventually": "`eventually` is false, and will be again and again, whatever follows",
    "": "the rule fails",
}
#: A longer list is printed with its middle left out.
_SHOWN = 60


@dataclass(frozen=True, repr=False, eq=False)
class Counterexample(metaclass=Public):
    """A start, and a shortest list of meetings to a configuration in which a property is false.

    It prints as a table, and unpacks as `start, meetings`.

    Attributes:
        protocol: The protocol that was checked.
        property: "always" or "eventually".
        start: The agents' variables, as `Simulation.state()` gives them.
        meetings: Each is the initiator's index, the responder's, and the answers to its draws.

    Examples:
        >>> duel = pc.Transitions({("L", "L"): ("F", "F")})
        >>> verdict = pc.verify(duel, {"L": 2}, always=lambda counts: counts["L"] > 0)
        >>> verdict.counterexample.meetings
        [(0, 1, ())]
    """

    protocol: Protocol
    property: str
    start: dict[str, NDArray[Any]]
    meetings: list[tuple[int, int, tuple[int, ...]]]
    #: For each meeting, its draws and what it does to each agent, in words.
    _described: list[tuple[str, str, str]] = field(default_factory=list)
    _graph: Graph | None = None

    def __iter__(self) -> Iterator[Any]:
        return iter((self.start, self.meetings))

    def replay(self, steps: int | None = None, *, seed: _checks.Seed = None) -> Simulation:
        """Take the meetings in a real simulation.

        Args:
            steps: How many of them to take. By default all.
            seed: It decides how the simulation goes on from there.

        Returns:
            The `Simulation`.

        Raises:
            ValueError: `steps` is more than there are meetings.

        Examples:
            >>> duel = pc.Transitions({("L", "L"): ("F", "F")})
            >>> verdict = pc.verify(duel, {"L": 4}, always=lambda counts: counts["L"] > 0)
            >>> verdict.counterexample.replay().counts()
            Counter({'F': 4})
        """
        steps = _checks.optional_whole("steps", steps, 0, len(self.meetings))
        with warnings.catch_warnings():  # `verify` has given any about this start.
            warnings.filterwarnings("ignore", "population has the state|graph is not connected")
            simulation = Simulation(self.protocol, self.start, seed=seed, graph=self._graph)
        for a, b, draws in self.meetings[:steps]:
            simulation._core.interact(
                np.array([a], np.int64), np.array([b], np.int64), [*map(int, draws)]
            )
        return simulation

    def to_pandas(self) -> "pd.DataFrame":
        """The meetings as a table.

        Returns:
            A DataFrame with a row for each meeting. Printing leaves out the middle of a long one.

        Examples:
            >>> duel = pc.Transitions({("L", "L"): ("F", "F")})
            >>> verdict = pc.verify(duel, {"L": 4}, always=lambda counts: counts["L"] > 0)
            >>> verdict.counterexample.to_pandas()["responder's state"].tolist()
            ['L → F', 'L → F']
        """
        import pandas as pd

        return pd.DataFrame(self._rows(), columns=list(_COLUMNS))

    def _rows(self) -> list[tuple[Any, ...]]:
        both = enumerate(zip(self.meetings, self._described, strict=True), 1)
        return [(step, a, b, *words) for step, ((a, b, _), words) in both]

    def __repr__(self) -> str:
        count = len(self.meetings)
        when = f"after {count:,} meeting{'s' if count > 1 else ''}" if count else "at the start"
        lines = [f"Counterexample: {when}, {_FAILURES[self.property]}.", "Start:"]
        start = [
            (name, *_abridged([*map(_shown, values.tolist())], 20))
            for name, values in self.start.items()
        ]
        agents = range(len(next(iter(self.start.values()))))
        lines += _aligned([("agent", *_abridged(list(agents), 20)), *start])
        if count:
            rows = [
                row if row != "…" else ("…", *[""] * 5) for row in _abridged(self._rows(), _SHOWN)
            ]
            columns = zip(_COLUMNS, *rows, strict=True)
            used = (column for column in columns if any(cell != "" for cell in column[1:]))
            lines += ["Meetings:", *_aligned([*zip(*used, strict=True)])]
        return "\n".join(lines)

    def _raise(self) -> NoReturn:
        """The rule's own error, with the way to it."""
        try:
            self.replay(seed=0)
        except Exception as error:
            _checks.add_note(error, repr(self))
            raise
        raise ValueError("the rule failed, and then did not; let it read only a, b and rng")


def _shown(value: object) -> str:
    if isinstance(value, enum.Enum):
        return text(value)
    return value if isinstance(value, str) and value.isidentifier() else repr(value)


def _abridged(items: list[Any], most: int) -> list[Any]:
    return items if len(items) <= most else [*items[: most // 2], "…", *items[-most // 2 :]]


def _aligned(rows: list[tuple[Any, ...]]) -> list[str]:
    widths = [max(len(str(cell)) for cell in column) for column in zip(*rows, strict=True)]
    cells = (
        (str(cell).ljust(width) for cell, width in zip(row, widths, strict=True)) for row in rows
    )
    return [f"  {'  '.join(row)}".rstrip() for row in cells]


def counterexample(
    protocol: Protocol,
    name: str,
    agents: _core.Simulation,
    graph: Graph | None,
    rows: NDArray[np.int64],
    path: "list[_core._Move]",
) -> Counterexample:
    """Gives each meeting of two states to two agents that are in them. `rows` has the states."""
    schema = protocol._schema
    variables = schema.dtypes
    start = {k: schema.named(k, v) for k, v in census.read(schema, agents, variables).items()}
    used = sorted({state for move in path for state in (*move["before"], *(move["after"] or ()))})
    columns = zip(variables.items(), rows[used].T, strict=True)
    named = (schema.named(k, values.astype(dtype)).tolist() for (k, dtype), values in columns)
    values = dict(zip(used, zip(*named, strict=True), strict=True))

    holders = defaultdict(list)
    for agent, held in reversed(
        [*enumerate(zip(*(v.tolist() for v in start.values()), strict=True))]
    ):
        holders[held].append(agent)

    def agents_in(before: list[int], after: list[int]) -> list[int]:
        chosen = [holders[values[state]].pop() for state in before]
        for agent, state in reversed([*zip(chosen, after, strict=True)]):
            holders[values[state]].append(agent)
        return chosen

    def change(before: int, after: int | None) -> str:
        triples = zip(
            variables, values[before], values[before if after is None else after], strict=True
        )
        if len(variables) == 1:
            return "".join(" → ".join(map(_shown, dict.fromkeys(both))) for _, *both in triples)
        return ", ".join(
            f"{k}: {_shown(old)} → {_shown(new)}" for k, old, new in triples if old != new
        )

    found = Counterexample(protocol, name, start, [], _graph=graph)
    for move in path:
        before, after, draws = move["before"], move["after"], move["draws"]
        a, b = move["agents"] or agents_in(before, after or before)
        answers = tuple(answer if kind == "below" else answer == 1 for kind, _, answer in draws)
        words = (
            f"{kind}({'' if kind == 'coin' else f'{argument:g}'}) = {answer}"
            for (kind, argument, _), answer in zip(draws, answers, strict=True)
        )
        found.meetings.append((a, b, answers))
        first, second = (
            change(old, after[role] if after else None) for role, old in enumerate(before)
        )
        drawn = ", ".join(words)
        if draws and schema.states is not None:  # Its draws are ours, not the user's.
            drawn = f"probability {math.prod(p if yes else 1 - p for _, p, yes in draws):g}"
        found._described.append((drawn, first, second))
    return found


@dataclass(frozen=True, repr=False)
class Verdict(metaclass=Public):
    """What `verify` found, for one n. As a truth value, it is true only if `holds` is True.

    Attributes:
        holds: True, False, or None if the search met its limit first.
        configurations: How many were found. It is all that can be reached if `holds` is True.
        n: The number of agents. The verdict says nothing of any other.
        counterexample: None unless `holds` is False.

    Examples:
        >>> no_flag = lambda state: not state["collision"].any()
        >>> verdict = pc.verify(pc.Backup(), [1, 2, 3], always=no_flag)
        >>> verdict.holds, verdict.counterexample
        (True, None)
    """

    holds: bool | None
    configurations: int
    n: int
    counterexample: Counterexample | None
    _has_graph: bool = False

    def __bool__(self) -> bool:
        return self.holds is True

    def __repr__(self) -> str:
        count = f"{self.configurations:,} configurations"
        case = f"n = {self.n:,}" + (" on this graph" if self._has_graph else "")
        if self.holds is None:
            return (
                f"Verdict: undecided for {case}. The search met its limit at {count}; "
                "raise max_configurations, or lower n."
            )
        if self.holds:
            return f"Verdict: holds for {case}, in all {count}."
        return f"Verdict: fails for {case}.\n" + textwrap.indent(repr(self.counterexample), "  ")
