"""What each engine can do, and the choice of one. The core states these facts."""

import functools
import typing
from collections.abc import Collection
from dataclasses import dataclass

from . import _checks, _core
from ._checks import spelled


class Facts(typing.Protocol):
    """What an engine needs to know of a protocol's schema."""

    @property
    def name(self) -> str: ...
    @property
    def variables(self) -> Collection[str]: ...
    @property
    def detects(self) -> bool: ...
    @property
    def lumped(self) -> tuple[str, ...]: ...


@dataclass(frozen=True)
class Engine:
    name: str
    most_agents: int
    most_steps: int
    #: Whether its agents have identities. One without suits a population given as counts.
    has_agents: bool
    #: Whether it takes every detector. One that does not takes those that can be lumped.
    takes_detectors: bool
    #: False for one that samples a whole run from a model, and so only approximates.
    takes_steps: bool = True

    def need_agents(self, what: str) -> None:
        if not self.has_agents:
            raise ValueError(
                f"{what} needs agents with identities, and the {self.name} engine keeps only "
                f"their counts; use {spelled('engine', EXACT.name)}"
            )

    def need_graph(self) -> None:
        if not self.has_agents:
            raise ValueError(
                f"graph needs an agent on each node, and the {self.name} engine has no single "
                f"agents; use {spelled('engine', EXACT.name)}"
            )

    def forgets(self, protocol: Facts) -> tuple[str, ...]:
        """The variables that it cannot show."""
        return () if self.takes_detectors else protocol.lumped

    def shown(self, protocol: Facts) -> list[str]:
        return [name for name in protocol.variables if name not in self.forgets(protocol)]

    def need_variables(self, protocol: Facts, names: Collection[object]) -> None:
        if lost := [name for name in self.forgets(protocol) if name in names]:
            raise ValueError(
                f"the {self.name} engine merges the values of {lost[0]} wherever no rule can tell "
                f"them apart, so it cannot show them; use {spelled('engine', EXACT.name)}"
            )

    def check_size(self, n: int) -> int:
        if n < 2:
            raise ValueError(f"population must have at least 2 agents, not {_checks.show(n)}")
        if n <= self.most_agents:
            return n
        is_power = self.most_agents.bit_count() == 1
        most = f"2**{self.most_agents.bit_length() - 1}" if is_power else f"{self.most_agents:,}"
        refusal = f"population must have at most {most} agents, not {_checks.show(n)}"
        if self.has_agents:
            counts, leap = spelled("engine", COUNTS.name), spelled("engine", LEAP.name)
            refusal += f"; for more, use {counts}, or to approximate a detector, {leap}"
        raise ValueError(refusal)


#: Those that a `Simulation` can have, by name.
STEPPING = {facts["name"]: Engine(**facts) for facts in _core.engines()}
EXACT, COUNTS = STEPPING["exact"], STEPPING["counts"]
LEAP = Engine(
    "leap", 2**36, COUNTS.most_steps, has_agents=False, takes_detectors=True, takes_steps=False
)
ALL = STEPPING | {LEAP.name: LEAP}
APPROXIMATE = [name for name, engine in ALL.items() if not engine.takes_steps]


def named(name: object, among: dict[str, Engine] = STEPPING) -> Engine | None:
    """The engine that an `engine` argument asks for, if it asks for one."""
    return None if name is None else among[_checks.choice("engine", name, tuple(among))]


@functools.cache
def default(*, is_counted: bool, detects: bool) -> Engine:
    """Where the user names none. `is_counted`: the population is given as counts."""
    able = [engine for engine in STEPPING.values() if engine.takes_detectors or not detects]
    wants_agents = not is_counted
    return next((engine for engine in able if engine.has_agents == wants_agents), able[0])


def choose(asked: Engine | None, protocol: Facts, *, is_counted: bool) -> Engine:
    if asked is None:
        return default(is_counted=is_counted, detects=protocol.detects)
    if protocol.detects and not (asked.takes_detectors or protocol.lumped):
        raise ValueError(
            f"the {asked.name} engine needs few states, and the ranks of {protocol.name} are as "
            f"many as its agents; use {spelled('engine', EXACT.name)}"
        )
    return asked
