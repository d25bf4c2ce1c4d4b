"""What a protocol states about itself, as data. Runs, files, sweeps and plots work from this."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from numpy.typing import NDArray

from .. import _checks, _core
from .._agents.agents import Agents
from .._states.names import Names, comparable
from .._states.table import States
from .._states.vocabulary import Vocabulary

#: What every protocol shows, and in which dtypes, as zeros if it lacks them.
STANDARD = {"collision": "bool", "epoch": "int32"}
#: The one variable of a protocol whose states have names.
STATE = "state"
#: Values of a variable, of any dtype.
Values = NDArray[Any]


class Variable(NamedTuple):
    dtype: str
    #: Its numbers, where they are stated for every n.
    domain: range | None = None
    has_default: bool = True
    #: What the numbers stand for, unless it is themselves.
    names: Names | None = None


@dataclass(frozen=True)
class Schema:
    #: The protocol's name, for messages.
    name: str
    #: In the core's order, as the milestones are.
    variables: dict[str, Variable]
    #: Each milestone's goal, with its column in traces if it has one.
    milestones: dict[str, str | None]
    #: The variable that a plain list of values is for, if any is.
    input: str | None
    #: Whether a population may be ranks. A building block takes distinct ones, and ignores them.
    takes_ranks: bool
    #: Whether the user wrote it.
    is_users: bool = False
    #: The kernels that it has beside those of every protocol.
    kernels: tuple[str, ...] = ()
    #: For n agents, the variables that do not start at their defaults.
    start: Callable[[int], Mapping[str, object]] | None = None
    #: The names of the values of `STATE`, and the ones that the rule knows.
    states: States | None = None
    vocabulary: Vocabulary | None = field(default=None, repr=False)
    #: The dataclass of a rule's agents.
    agents: Agents | None = None
    #: For a detector that can run without agents: the variables whose values are then merged.
    lumped: tuple[str, ...] = ()

    @cached_property
    def detects(self) -> bool:
        """Whether the agents hold ranks and raise collision flags."""
        return "all_flagged" in self.milestones

    @property
    def goals(self) -> tuple[str, ...]:
        """The words that `until` takes."""
        if self.detects:
            return ("first_flag", *self.milestones)
        return tuple(self.milestones)

    @cached_property
    def dtypes(self) -> dict[str, str]:
        """Those of the variables, as `state()` gives them."""
        return {name: variable.dtype for name, variable in self.variables.items()}

    @cached_property
    def recorded_dtypes(self) -> dict[str, str]:
        """Those in recordings, which have the standard variables too."""
        return STANDARD | self.dtypes if self.is_users else self.dtypes | STANDARD

    def index(self, variable: object, argument: str = "variables") -> int:
        """A variable's place in the core."""
        if not isinstance(variable, str) or variable not in self.variables:
            raise ValueError(
                f"{argument} names {_checks.show(variable)}, which is no variable of "
                f"{self.name}; it has {', '.join(self.variables)}"
            )
        return list(self.variables).index(variable)

    def typed(self, dtypes: Mapping[str, str]) -> list[tuple[int, str]]:
        """Those of these variables that the protocol has, as the core takes them."""
        return [(self.index(k), dtype) for k, dtype in dtypes.items() if k in self.variables]

    def is_named(self, variable: str) -> bool:
        """Whether its numbers stand for other values."""
        if variable not in self.variables:
            return False
        return self.states is not None or self.variables[variable].names is not None

    def names(self, variable: str) -> Values | Names | None:
        """Indexing this with a variable's numbers gives its values."""
        if not self.is_named(variable):
            return None
        return self.variables[variable].names if self.states is None else self.states.array()

    def named(self, variable: str, numbers: Values) -> Values:
        names = self.names(variable)
        return numbers if names is None else look_up(names, numbers)


def look_up(names: Values | Names, numbers: Values) -> Values:
    values: Values = comparable(
        names[numbers], names.choices or () if isinstance(names, Names) else names
    )
    return values


@dataclass(frozen=True)
class Sized:
    """What a protocol states for one number of agents."""

    limits: _core.Limits
    #: The values of the variables whose domain depends on n or on the arguments.
    domains: dict[str, range] = field(default_factory=dict)
    #: Says what the fast-forward engine's model of a detector lacks, if it can lack anything.
    leap_gap: Callable[[], str | None] | None = None
