"""What the core calls for a rule: the function itself, and the recording of its paths."""

import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from .. import _checks, _core
from .._agents.agents import Agents
from .path import Line, Unfollowable
from .recorder import DiffersError, Recorder, Store

#: A real step's number, and its two agents if they have identities.
Occasion: TypeAlias = tuple[int, list[int] | None]


@dataclass
class Runner:
    """It serves all simulations of one protocol, for one n if the rule reads n."""

    name: str
    agents: Agents
    domains: list[range]
    #: It takes both agents and an `rng`.
    meet: Callable[[Any, Any, Any], None]
    shape: _core.Shape
    tree: _core.Tree
    #: Why the rule gets plain integers, if it does.
    obstacle: str | None
    #: From Python 3.12, `sum` adds real floats with more care than other objects.
    models_floats: bool
    #: The lines at which new paths have left the tree.
    _forks: Counter[Line] = field(default_factory=Counter)
    _has_warned: bool = False

    def call(
        self, a: Sequence[int], b: Sequence[int], rng: _core.Rng, at: Occasion | None
    ) -> tuple[int, ...]:
        """Both agents' new variables. `at` is given for a real step."""
        agents, domains = self.agents, self.domains
        x, y = agents.agent(a), agents.agent(b)
        assigned = agents.stand_ins.assigned
        try:
            assigned.parts.clear()
            self.meet(x, y, rng)
            assigned.check()
            return (*agents.numbers(x, domains, "a."), *agents.numbers(y, domains, "b."))
        except Exception as error:
            if at is not None:
                explain(error, at, agents.agent(a), agents.agent(b))
            raise

    def teach(self, before: list[int], rng: _core.Rng, after: list[int]) -> None:
        """Adds the path of a meeting that a plain call has just settled, with this `rng`."""
        try:
            recorded = None if self.obstacle else self._record(before, rng, follows_numbers=True)
            recorded = recorded or self._record(before, rng, follows_numbers=False)
        except DiffersError:
            self._give_up()
            return
        if recorded is None:
            self.tree.add(before, rng, after, None)
            return
        recorder, stores = recorded
        first_new = self.tree.add(before, rng, after, (recorder.path.actions, stores))
        if first_new is None:
            self._give_up()
        elif recorder.path.lines:
            self._forks[recorder.path.lines[max(0, first_new - 1)]] += 1
        if self.tree.is_full:
            self._warn_of_size()

    def _record(
        self, before: list[int], rng: _core.Rng, *, follows_numbers: bool
    ) -> tuple[Recorder, list[Store]] | None:
        """None if it cannot be done in this way."""
        first_error = None
        # An error is the rule's own if it comes again. Any other is a signal handler's.
        for _ in range(2):
            recorder = Recorder(
                self.agents,
                self.domains,
                before,
                rng._asked(),
                follows_numbers=follows_numbers,
                models_floats=self.models_floats,
            )
            try:
                stores = recorder.record(self.meet)
            except Unfollowable:
                if first_error is None:
                    return None
            except Exception as error:
                if type(error) is type(first_error):
                    if follows_numbers and not isinstance(error, DiffersError):
                        return None
                    raise DiffersError from error
                first_error = first_error or error
            else:
                if first_error is None:
                    return recorder, stores
        assert first_error is not None
        raise first_error

    def disagreement(self, before: list[int], at: Occasion | None) -> Exception:
        width = len(self.domains)
        a, b = self.agents.agent(before[:width]), self.agents.agent(before[width:])
        when = "" if at is None else f"in step {at[0]:,}, "
        return RuntimeError(
            f"{when}{self.name} did not do what it did before, for the initiator {a!r} and the "
            f"responder {b!r}, so the run may already be wrong. Let it read only a, b and rng, or "
            'start again with kernel="python"'
        )

    def _give_up(self) -> None:
        self.tree.switch_off()
        self._warn(
            f"{self.name} goes on in Python, which is far slower, since it gave two outcomes for "
            "one meeting. Let it read only a, b and rng"
        )

    def _warn_of_size(self) -> None:
        ((file, line), _), *_ = self._forks.most_common(1)
        cause = f"It branches on every integer that it reads, since {self.obstacle}"
        if self.obstacle is None:
            cause = (
                "A loop with an if in it branches, and so does a number that is used as an index, "
                "a key or the argument of a library's function"
            )
        self._warn(
            f"{self.name} has too many paths to keep, so Python takes the rest of them, on the "
            f"same trajectory but far slower; see {file}, line {line}. {cause}"
        )

    def _warn(self, message: str) -> None:
        if not self._has_warned:
            self._has_warned = True
            warnings.warn(message, RuntimeWarning, stacklevel=1)


def explain(error: BaseException, at: Occasion, a: object, b: object) -> None:
    step, agents = at
    names = [f" (agent {agent})" for agent in agents] if agents else ["", ""]
    _checks.add_note(
        error,
        f"In step {step:,}{'' if agents else ', or in a batch that begins with it'}, between the "
        f"initiator {a!r}{names[0]} and the responder {b!r}{names[1]}. The simulation stands just "
        "before that step.",
    )
