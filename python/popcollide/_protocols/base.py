"""What a protocol states about itself. Runs, files, sweeps, plots and options work from this."""

import dataclasses
import functools
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _checks, _core
from .ranks import Inputs, Ranks, check_ranks

#: What every protocol shows, and in which dtypes, as zeros if it lacks them.
STANDARD = {"collision": "bool", "epoch": "int32"}


class Statement(NamedTuple):
    """The part that stands beside the rules. Both are in the core's order."""

    #: Each variable's dtype.
    variables: dict[str, str]
    #: Each milestone's goal, with its column in traces if it has one.
    milestones: dict[str, str | None]


class Counted(NamedTuple):
    """A population given as counts, with an entry for each kind of agent."""

    variables: dict[str, Any]
    counts: list[Any]


def argument(
    default: object,
    check: Callable[[str, Any], object],
    help: str,
    kw_only: bool = True,
    added: bool = False,
) -> Any:
    """A protocol's field. `check` returns the one canonical form, so equal values print alike.

    One that is `added` to a released protocol is left out of files and trial seeds at its default.
    """
    metadata = {"check": check, "help": help, "added": added}
    return dataclasses.field(default=default, kw_only=kw_only, metadata=metadata)


@dataclass(frozen=True, repr=False)
class Protocol:
    """The base of all protocols. It is for annotations and `isinstance`, not for subclassing."""

    #: Its name on the command line.
    _command: ClassVar[str] = ""
    #: Whether Theorem 1's √(n log n) time is claimed for it.
    _theorem_1: ClassVar[bool] = False
    #: Whether an array of inputs must lie in 1..n.
    _ranked: ClassVar[bool] = True
    #: The kernels that it has beside those of every protocol.
    _kernels: ClassVar[tuple[str, ...]] = ()
    #: A digest of its code, if that is a user's.
    _code: ClassVar[str | None] = None

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            checked = field.metadata["check"](field.name, getattr(self, field.name))
            object.__setattr__(self, field.name, checked)

    def __repr__(self) -> str:
        shown = (
            f"{field.name}={getattr(self, field.name)!r}"
            for field in dataclasses.fields(self)
            if getattr(self, field.name) != field.default
        )
        return f"{self._name}({', '.join(shown)})"

    # What each protocol states.

    def _step_limit(self, n: int, goal: str) -> int:
        """The default limit on the way to a goal that may never come."""
        raise NotImplementedError

    def _rule_arguments(self, n: int) -> dict[str, Any]:
        """The numbers that the rules take, for n agents."""
        return self._arguments()

    def _inputs(self, population: Ranks | int | NDArray[np.int64]) -> Inputs:
        """What the agents are given, for a description, a size or an array."""
        if isinstance(population, int):
            return 0, None
        inputs: Inputs
        if isinstance(population, Ranks):
            inputs, colliding = (population.pairs, population.rank), population.pairs > 0
        else:
            inputs = check_ranks(population)
            colliding = not self._detects and len(np.unique(population)) < len(population)
        if colliding and not self._detects:
            raise ValueError(
                f"{self._name} reads no ranks, so it cannot use a colliding population; "
                "pass the number of agents"
            )
        return inputs

    def _leap_gap(self, n: int) -> str | None:
        """What the fast-forward engine lacks for this protocol and size, if anything."""
        return f"the protocol {self._name}"

    def _domains(self, n: int) -> dict[str, Any]:
        """The values that `AnyStart` tries, for the variables that have bounds."""
        variables = self._statement.variables
        flags = {name: range(2) for name, dtype in variables.items() if dtype == "bool"}
        return flags | ({"rank": range(1, n + 1)} if self._detects else {})

    # What users' own protocols state besides.

    def _flag_limit(self, n: int) -> int:
        """The default limit while flags are due. The backup rule gets there with probability 1."""
        return _checks.MAX_STEPS["exact"]

    def _as_counts(self, population: Any) -> Counted | None:
        """Counts of the one variable's values, or pairs of an agent's variables and a count."""
        names = list(self._statement.variables)
        if isinstance(population, Mapping):
            if len(names) > 1 or not population or any(isinstance(key, str) for key in population):
                return None
            return Counted({names[0]: list(population)}, list(population.values()))
        if not isinstance(population, list | tuple) or not population:
            return None
        if _entry(population[0]) is None or not any(isinstance(e, tuple) for e in population):
            return None
        counted = Counted({}, [])
        for at, given in enumerate(population):
            if (entry := _entry(given)) is None or (at and entry[0].keys() != counted[0].keys()):
                raise TypeError(
                    f"population[{at}] must be an agent and a count, with the variables that "
                    f"population[0] has, not {_checks.show(given)}"
                )
            for name, value in entry[0].items():
                counted.variables.setdefault(name, []).append(value)
            counted.counts.append(entry[1])
        return counted

    def _as_variables(self, population: Any) -> Any:
        """A population in one of the protocol's own forms, as a mapping of variables."""
        return population

    def _start(self, n: int, given: set[str]) -> dict[str, Any]:
        """Variables to set at the start, beside those that the population gives."""
        return {}

    def _check_unchanged(self) -> None:
        """Refuses to go on if something that the protocol reads has changed."""

    def _bound(self) -> "Protocol":
        """The protocol for one simulation, which may number its states."""
        return self

    def _bound_from_json(self, states: list[Any] | None) -> "Protocol":
        return self

    def _states_json(self) -> list[Any] | None:
        return None

    def _is_one_value(self, value: object) -> bool:
        return _checks.is_scalar(value)

    def _numbered(self, values: Any) -> NDArray[np.int32] | None:
        """These values' numbers, if the protocol's values have names."""
        return None

    def _names(self, variable: str) -> NDArray[Any] | None:
        """The name for each of a variable's numbers, if they have any."""
        return None

    def _strangers(self, values: Any) -> list[Any]:
        """Those of these named values that neither the rule nor the run has ever mentioned."""
        return []

    def _current(self, stored: bool) -> "Protocol":
        """The protocol with its identity taken afresh."""
        return self

    @property
    def _recorded(self) -> tuple[str, ...]:
        """What `record` keeps by default."""
        return tuple(STANDARD)

    @property
    def _dtypes(self) -> dict[str, str]:
        """The variables' dtypes in recordings."""
        return self._statement.variables | STANDARD

    # What follows from that.

    def _named(self, variable: str, values: Any) -> Any:
        names = self._names(variable)
        return values if names is None else names[values]

    @property
    def _name(self) -> str:
        return type(self).__name__

    @property
    def _statement(self) -> Statement:
        return statement(self._name)

    @property
    def _detects(self) -> bool:
        """Whether the agents hold ranks and raise collision flags."""
        variables = self._statement.variables
        return "rank" in variables and "collision" in variables

    @property
    def _goals(self) -> tuple[str, ...]:
        """The names that `until` takes."""
        return (*("first_flag",) * self._detects, *self._statement.milestones)

    def _arguments(self) -> dict[str, Any]:
        values = ((field, getattr(self, field.name)) for field in dataclasses.fields(self))
        return {f.name: v for f, v in values if not (f.metadata["added"] and v == f.default)}

    def _to_json(self) -> dict[str, Any]:
        """The form in which files hold it. It lists the arguments at their defaults too."""
        return {"name": self._name, "arguments": self._arguments()}

    def _rules(self, n: int, kernel: str = "tuned") -> _core.Protocol:
        return _rules(self, n)

    def _index(self, variable: object, argument: str = "variables") -> int:
        """A variable's place in the core."""
        names = list(self._statement.variables)
        if not isinstance(variable, str) or variable not in names:
            raise ValueError(
                f"{argument} names {_checks.show(variable)}, which is no variable of "
                f"{self._name}; it has {', '.join(names)}"
            )
        return names.index(variable)


def _entry(given: Any) -> tuple[Mapping[str, Any], Any] | None:
    """An agent's variables and its count, which is 1 if it stands alone."""
    agent, count = given if isinstance(given, tuple) and len(given) == 2 else (given, 1)
    if dataclasses.is_dataclass(agent) and not isinstance(agent, type):
        agent = {field.name: getattr(agent, field.name) for field in dataclasses.fields(agent)}
    return (agent, count) if isinstance(agent, Mapping) else None


@functools.cache
def statement(name: str) -> Statement:
    return Statement(*map(dict, _core.describe(name)))  # type: ignore[arg-type]


@functools.lru_cache(maxsize=64)
def _rules(protocol: Protocol, n: int) -> _core.Protocol:
    """Many small trials would otherwise spend their time here."""
    arguments = {
        name: list(value) if isinstance(value, Iterable) else [value]
        for name, value in protocol._rule_arguments(n).items()
        if value is not None
    }
    return _core.Protocol(protocol._name, arguments)


def steps_for_ticks(n: int, *ticks: float) -> int:
    """Four times the steps that a healthy run takes for so many epidemics, and sixteen more."""
    return math.ceil(4 * sum(ticks, 16.0) * (math.log(n) + 1) * n)
