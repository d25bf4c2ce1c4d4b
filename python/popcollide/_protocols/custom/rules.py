"""The `rule` decorator."""

import copy
import dataclasses
import functools
import inspect
import sys
import types
from collections.abc import Callable, Mapping
from typing import Any

from ... import _checks
from ..._agents.agents import Agents
from .base import Call
from .rule_protocol import RuleProtocol
from .symmetry import either_way


def rule(
    agent: type,
    *,
    start: Callable[..., Mapping[str, Any]] | None = None,
    symmetric: bool = False,
    detector: bool = True,
) -> Callable[[Callable[..., None]], Callable[..., Any]]:
    """Make a protocol of a function that changes the initiator `a` and the responder `b` in place.

    The function takes `(a, b)`, or `(a, b, rng)` for chance: `rng.coin()`, `rng.below(k)` and
    `rng.chance(p)`. Its keyword-only arguments are parameters, and one named `n` that is left out
    gets the population's size. The outcome of a meeting must depend on nothing else.

    Calling the result with parameters gives a `Protocol`, which keeps the function's helpers and
    constants as they are at that moment. Calling it with two agents, and `rng` if it draws, lets
    them meet. That is how one rule uses another as a part.

    Args:
        agent: A dataclass, whose defaults are the starting values. A field may be an `int`, a
            `bool`, an enum, a `Literal`, a tuple of fixed length, another dataclass, or one of
            those `| None`. A plain `int` holds 32 signed bits. `Annotated[int, range(16)]` states
            a domain, and `Annotated[int, lambda n: range(n)]` one that depends on n or on a
            parameter.
        start: For agents that do not all start alike: a function of n, and of any parameters that
            it names, which returns a mapping of variables.
        symmetric: Whether a meeting that can change nothing is taken the other way round.
        detector: Whether agents with `rank` and `collision` make a collision detector, whose run
            ends when all flags are up. With False, they are variables like any others.

    Returns:
        A decorator for the function.

    Raises:
        TypeError: `agent` is no dataclass or has a field of another type, or the function does not
            take `(a, b)` or `(a, b, rng)`.

    Examples:
        >>> from dataclasses import dataclass
        >>> @dataclass
        ... class Agent:
        ...     leader: bool = True
        >>> @pc.rule(Agent)
        ... def election(a, b):
        ...     if a.leader and b.leader:
        ...         b.leader = False
        >>> sim = pc.Simulation(election(), 100, seed=1)
        >>> sim.run().stop_reason, sim.counts("leader")[True]
        ('silent', 1)
    """
    if not (isinstance(agent, type) and dataclasses.is_dataclass(agent)):
        raise TypeError(
            f"agent must be a dataclass, as in @rule(Agent), not {_checks.show(agent)}; "
            "put @dataclass above the class"
        )
    if start is not None and not callable(start):
        raise TypeError(f"start must be a function of n, not {_checks.show(start)}")
    if agent.__hash__ is None:
        # So that {Agent(): 100} is a population. A plain function would count as the user's code,
        # and newer Pythons cannot unpickle a `partialmethod`.
        agent.__hash__ = property(lambda self: functools.partial(hash, dataclasses.astuple(self)))
    flags = _checks.flag("symmetric", symmetric), _checks.flag("detector", detector)
    return functools.partial(Rule, agent, start, *flags)


class Rule:
    """A decorated function."""

    __name__: str

    def __init__(
        self, agent: type, start: Any, symmetric: bool, detector: bool, function: object
    ) -> None:
        if not isinstance(function, types.FunctionType):
            raise TypeError(f"a rule must be a plain function, not {_checks.show(function)}")
        every = inspect.signature(function, follow_wrapped=False).parameters.values()
        self.parameters = {p.name: p for p in every if p.kind == p.KEYWORD_ONLY}
        places = [p for p in every if p.kind != p.KEYWORD_ONLY]
        if len(places) not in (2, 3) or any(
            p.kind > p.POSITIONAL_OR_KEYWORD or p.default is not p.empty for p in places
        ):
            raise TypeError(
                f"{function.__name__} must take (a, b) or (a, b, rng), and then parameters after a "
                "star, as in (a, b, *, m=16)"
            )
        if inspect.isgeneratorfunction(function) or inspect.iscoroutinefunction(function):
            raise TypeError(
                f"{function.__name__} must change a and b at once; leave out yield and async"
            )
        self.agents = Agents(agent, function.__globals__)
        self.function: Any = function
        self.start, self.symmetric, self.detector = start, symmetric, detector
        self.draws = len(places) == 3
        self.__name__, self.__doc__ = function.__name__, function.__doc__
        self.__module__ = function.__module__
        self.__signature__ = inspect.Signature(list(self.parameters.values()))

    @property
    def __wrapped__(self) -> object:
        """By this, `inspect.getsource` finds its code."""
        return self.function

    def __call__(self, *meeting: Any, **given: Any) -> Any:
        if meeting:
            return self.meet(*self._check_meeting(meeting), **given)
        if unknown := sorted(given.keys() - self.parameters.keys()):
            raise TypeError(
                f"{self.__name__} has no parameter {unknown[0]!r}; it has {[*self.parameters]}"
            )
        values = {name: given.get(name, p.default) for name, p in self.parameters.items()}
        if values.get("n") is inspect.Parameter.empty:
            values["n"] = None
        if missing := [name for name, value in values.items() if value is inspect.Parameter.empty]:
            raise TypeError(
                f"{self.__name__} needs the parameter {missing[0]}; pass {missing[0]}=..."
            )
        return RuleProtocol(self, values)

    def _check_meeting(self, meeting: tuple[Any, ...]) -> tuple[Any, Any, Any]:
        if len(meeting) not in (2, 3) or not all(map(dataclasses.is_dataclass, meeting[:2])):
            raise TypeError(
                f"{self.__name__} takes its parameters by name, as in m=16, or two agents to meet"
            )
        if self.draws and len(meeting) == 2:
            raise TypeError(f"{self.__name__} draws by chance; pass rng after the two agents")
        return meeting[0], meeting[1], meeting[2] if len(meeting) == 3 else None

    def meet(self, a: Any, b: Any, rng: Any, /, **parameters: object) -> None:
        if self.symmetric:
            either_way(functools.partial(self._meet_in_order, parameters), a, b, rng)
        else:
            self._meet_in_order(parameters, a, b, rng)

    def _meet_in_order(self, parameters: dict[str, object], a: Any, b: Any, rng: Any) -> None:
        meeting = (a, b, rng) if self.draws else (a, b)
        if self.function(*meeting, **parameters) is not None:
            raise TypeError("a rule changes a and b in place; let it return nothing")

    def with_code(self, function: object, start: object) -> "Rule":
        other = copy.copy(self)
        other.function, other.start = function, start
        return other

    def __copy__(self) -> "Rule":
        other = object.__new__(Rule)
        vars(other).update(vars(self))
        return other

    def _snapshot(self, copy_of: Callable[[Any], Any]) -> "Rule":
        """Its copy in the snapshot of a rule that uses it as a part."""
        return self.with_code(copy_of(self.function), self.start)

    def _digested(self) -> tuple[object, ...]:
        return self.function, self.symmetric

    def recipe(self) -> Call:
        """How to make it again, by public names."""
        options = {"start": self.start, "symmetric": self.symmetric, "detector": self.detector}
        decorator = Call(functools.partial(rule, **options), self.agents.kind)
        return decorator.then("__call__", self.function)

    def __reduce__(self) -> str | tuple[object, ...]:
        is_ours = self.__module__.startswith("popcollide.")
        name = self.__name__
        if is_ours and getattr(sys.modules[self.__module__], name, None) is self:
            return name
        return self.recipe().__reduce__()

    def __repr__(self) -> str:
        return f"<rule {self.__name__}{self.__signature__}; call it to get a protocol>"
