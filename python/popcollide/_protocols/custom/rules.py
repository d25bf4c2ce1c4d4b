"""Protocols written as a function that changes two agents."""

import dataclasses
import functools
import inspect
import numbers
import types
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import _checks, _core
from ..._code.origins import home_of
from ..._code.snapshot import Snapshot
from ..base import Protocol, Statement
from ..ranks import Inputs, Ranks, check_size
from .agents import Agents
from .base import Call, Custom, statement_of
from .runner import Runner
from .states import PLAIN

#: A population that starts in more states than this is not cached.
_MOST_CACHED = 4096
_CURE = "take a third argument, and use rng.coin(), rng.below(k) or rng.chance(p)"
_START_CURE = "pass a random population to Simulation or to sweep"


def rule(
    agent: type, *, start: Callable[..., Mapping[str, Any]] | None = None
) -> Callable[[Callable[..., None]], Callable[..., Protocol]]:
    """Make a protocol of a function that changes the initiator `a` and the responder `b` in place.

    The function takes `(a, b)`, or `(a, b, rng)` for chance: `rng.coin()`, `rng.below(k)` and
    `rng.chance(p)`. Its keyword-only arguments are parameters, and one named `n` that is left out
    gets the population's size. Calling the result with parameters gives a `Protocol`, which keeps
    the function's helpers and constants as they are at that moment. The outcome of a meeting must
    depend on nothing else.

    Args:
        agent: A dataclass of `int` and `bool` fields, whose defaults are the starting values.
            `Annotated[int, range(16)]` states a domain, and a plain `int` holds 32 signed bits.
            With `rank` and `collision`, the protocol is a collision detector.
        start: For agents that do not all start alike: a function of n, and of any parameters that
            it names, which returns a mapping of variables.
    """
    if not (isinstance(agent, type) and dataclasses.is_dataclass(agent)):
        raise TypeError(
            f"agent must be a dataclass, as in @rule(Agent), not {_checks.show(agent)}; "
            "put @dataclass above the class"
        )
    if start is not None and not callable(start):
        raise TypeError(f"start must be a function of n, not {_checks.show(start)}")
    return functools.partial(Rule, agent, start)


class Rule:
    """A decorated function. Calling it with its parameters gives a protocol."""

    __name__: str

    def __init__(self, agent: type, start: Any, function: Any) -> None:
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
        self.function, self.start, self.draws = function, start, len(places) == 3
        self.__name__, self.__doc__ = function.__name__, function.__doc__
        self.__signature__ = inspect.Signature(list(self.parameters.values()))

    def __call__(self, *positional: object, **given: Any) -> Protocol:
        if positional:
            raise TypeError(f"{self.__name__} takes its parameters by name, as in m=16")
        for name in given.keys() - self.parameters.keys():
            raise TypeError(
                f"{self.__name__} has no parameter {name!r}; it has {[*self.parameters]}"
            )
        values = {name: given.get(name, p.default) for name, p in self.parameters.items()}
        if values.get("n") is inspect.Parameter.empty:
            values["n"] = None
        for name in (name for name, value in values.items() if value is inspect.Parameter.empty):
            raise TypeError(f"{self.__name__} needs the parameter {name}; pass {name}=...")
        return RuleProtocol(self, values)

    def __repr__(self) -> str:
        return f"<rule {self.__name__}{self.__signature__}; call it to get a protocol>"


def _canonical(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    return tuple(map(_canonical, value)) if type(value) in (list, tuple) else value


def _shown(value: Any) -> Any:
    """A parameter as tables and files hold it. The rest of it is in the protocol's code."""
    if type(value) in PLAIN:
        return value
    if isinstance(value, tuple):
        return _checks.show(tuple(map(_shown, value)))
    return getattr(value, "__name__", type(value).__name__)


class RuleProtocol(Custom):
    _rule: Rule
    _values: dict[str, Any]
    _function: Any
    _start_function: Any
    _warned: list[bool]

    def __init__(self, made_by: Rule, values: dict[str, Any]) -> None:
        of_rule = Snapshot(home_of(made_by.function), _CURE)
        of_rule.survey.names.update(made_by.agents.members)
        given = {name: _canonical(value) for name, value in values.items()}
        function, values = of_rule.take(made_by.function, given, (made_by.agents.kind,))
        of_start = Snapshot(home_of(made_by.start), _START_CURE)
        start, _ = of_start.take(made_by.start, {})
        self._set(_snapshots=(of_rule, of_start))
        self._set(
            _rule=made_by, _values=values, _function=function, _start_function=start, _warned=[]
        )
        self._take_digest()

    def __getattr__(self, name: str) -> Any:
        if name not in vars(self).get("_values", ()):
            raise AttributeError(f"the protocol has no parameter {name!r}")
        return self._values[name]

    def __repr__(self) -> str:
        def is_default(name: str, value: object) -> bool:
            default = self._rule.parameters[name].default
            default = None if default is inspect.Parameter.empty and name == "n" else default
            return type(value) in (*PLAIN, tuple) and repr(value) == repr(default)

        shown = (
            f"{name}={value!r}" if type(value) in PLAIN else f"{name}={_shown(value)}"
            for name, value in self._values.items()
            if not is_default(name, value)
        )
        return f"{self._name}({', '.join(shown)})"

    @property
    def _identity(self) -> tuple[str, str | None]:
        return f"{self._name}{self._arguments()}", self._code

    @property
    def _name(self) -> str:
        return self._rule.__name__

    @functools.cached_property
    def _statement(self) -> Statement:
        return statement_of({v.name: v.dtype for v in self._rule.agents.variables})

    @property
    def _ranked(self) -> bool:  # type: ignore[override]
        return self._detects

    def _arguments(self) -> dict[str, Any]:
        return {name: _shown(value) for name, value in self._values.items()}

    def _behaviour(self) -> object:
        agents = self._rule.agents
        others = {name: value for name, value in self._values.items() if type(value) not in PLAIN}
        variables = list(map(tuple, agents.variables))
        return self._function, self._start_function, variables, agents.members, others

    def _recipe(self) -> Call:
        decorator = Call(
            functools.partial(rule, start=self._start_function), self._rule.agents.kind
        )
        return decorator.then("__call__", self._function).then("__call__", **self._values)

    def _values_for(self, n: int) -> dict[str, Any]:
        return self._values | ({"n": n} if self._values.get("n", 0) is None else {})

    def _rules(self, n: int, kernel: str = "tuned") -> _core.Protocol:
        agents = self._rule.agents
        fields = [
            (v.name, v.low, v.high, v.low if v.default is None else v.default, offset, v.bytes)
            for v, offset in zip(agents.variables, agents.offsets, strict=True)
        ]
        detector = None
        if agents.detects:
            cause = "gid" if "gid" in agents.names else "rule"
            detector = (self._index("rank"), self._index("collision"), cause)
        runner = Runner(
            agents,
            self._function,
            self._rule.draws,
            self._values_for(n),
            self._digest.text,
            self._warned,
        )
        runner.eager = kernel == "compiled"
        return _core.custom(runner, fields, agents.record_bytes, detector, _MOST_CACHED)

    def _domains(self, n: int) -> dict[str, Any]:
        stated = {v.name: range(v.low, v.high + 1) for v in self._rule.agents.variables}
        return stated | super()._domains(n)

    def _as_variables(self, population: Any) -> Any:
        """Agents, or the values of the one input variable."""
        agents = self._rule.agents
        listed = isinstance(population, list | tuple) and population
        if listed and dataclasses.is_dataclass(population[0]):
            return _from_agents(agents, population)
        plain = isinstance(population, Mapping | Ranks | numbers.Number | np.generic)
        if plain or self._detects or hasattr(population, "columns"):
            return population
        if len(agents.names) > 1 and "rank" not in agents.names:
            raise ValueError(
                f"population does not say which variable it is for; pass a mapping, as in "
                f'{{"{agents.names[0]}": [...]}}'
            )
        _checks.length("population", population)
        return {"rank" if "rank" in agents.names else agents.names[0]: population}

    def _inputs(self, population: Ranks | int | NDArray[np.int64]) -> Inputs:
        if isinstance(population, Ranks) and not self._detects:
            raise ValueError(
                f"Ranks are for collision detectors, and {self._name} lacks rank or collision; "
                "pass n, or a mapping of variables"
            )
        return super()._inputs(population)

    def _start(self, n: int, given: set[str]) -> dict[str, Any]:
        made: Any = {}
        if (start := self._start_function) and not given.issuperset(self._rule.agents.names):
            check_size(n)
            named = list(inspect.signature(start).parameters)[1:]
            made = start(n, **{k: v for k, v in self._values_for(n).items() if k in named})
            if not isinstance(made, Mapping):
                raise TypeError(
                    f"start must return a mapping of variables, not {_checks.show(made)}"
                )
        known = given | made.keys() | ({"rank"} if self._detects else set())
        for variable in self._rule.agents.variables:
            if variable.default is None and variable.name not in known:
                raise ValueError(
                    f"{variable.name} has no default; give it one, or set it in the population"
                )
        return {name: values for name, values in made.items() if name not in given}


def _from_agents(agents: Agents, population: Any) -> dict[str, list[Any]]:
    for at, agent in enumerate(population):
        if not all(hasattr(agent, name) for name in agents.names):
            raise TypeError(f"population[{at}] must be an {agents.kind.__name__}, as the first is")
    return {name: [getattr(agent, name) for agent in population] for name in agents.names}
