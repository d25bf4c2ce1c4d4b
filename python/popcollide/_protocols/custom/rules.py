"""Protocols written as a function that changes two agents."""

import dataclasses
import functools
import inspect
import types
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ... import _checks, _core
from ..._code.origins import home_of
from ..._code.snapshot import Snapshot
from ..._states.encoding import PLAIN
from ..base import Protocol
from ..description import Description
from ..schema import Variable
from . import labels
from .agents import Agents
from .base import Call, Custom, schema_of
from .runner import Runner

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

    def __repr__(self) -> str:
        return f"<rule {self.__name__}{self.__signature__}; call it to get a protocol>"


def _canonical(value: object) -> object:
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, list | tuple) and type(value) in (list, tuple):
        return tuple(map(_canonical, value))
    return value


class RuleProtocol(Custom):
    _rule: Rule
    _values: dict[str, object]
    _function: Callable[..., object]
    _start: Callable[..., Any] | None
    _warned: list[bool]

    def __init__(self, made_by: Rule, values: dict[str, object]) -> None:
        agents = made_by.agents
        of_rule = Snapshot(home_of(made_by.function), _CURE)
        of_rule.survey.names.update(agents.members)
        given = {name: _canonical(value) for name, value in values.items()}
        function, values = of_rule.take(made_by.function, given, (agents.kind,))
        of_start = Snapshot(home_of(made_by.start), _START_CURE)
        start, _ = of_start.take(made_by.start, {})

        variables = {
            v.name: Variable(v.dtype, range(v.low, v.high + 1), v.default is not None)
            for v in agents.variables
        }
        own_start = None if start is None else self._started
        schema = schema_of(
            made_by.__name__, variables, kernels=("python", "compiled"), start=own_start
        )
        self._set(_rule=made_by, _values=values, _function=function, _start=start, _warned=[])
        self._set(_schema=schema, _snapshots=(of_rule, of_start))

        others = {name: value for name, value in values.items() if type(value) not in PLAIN}
        behaviour = function, start, list(map(tuple, agents.variables)), agents.members, others
        description = Description(
            made_by.__name__,
            arguments={name: labels.filed(value) for name, value in values.items()},
            label=self._label(labels.readable),
            columns=values | {name: labels.readable(value) for name, value in others.items()},
        )
        self._describe(behaviour, description, self._label(labels.filed))

    def __getattr__(self, name: str) -> Any:
        if name not in vars(self).get("_values", ()):
            raise AttributeError(f"the protocol has no parameter {name!r}")
        return self._values[name]

    def _label(self, show: Callable[[object], object]) -> str:
        """The call, less the arguments at their defaults. `show` writes one that is not plain."""
        shown = []
        for name, value in self._values.items():
            default = self._rule.parameters[name].default
            if name == "n" and default is inspect.Parameter.empty:
                default = None
            if type(value) not in (*PLAIN, tuple) or repr(value) != repr(default):
                shown.append(f"{name}={repr(value) if type(value) in PLAIN else show(value)}")
        return f"{self._rule.__name__}({', '.join(shown)})"

    def _recipe(self) -> Call:
        decorator = Call(functools.partial(rule, start=self._start), self._rule.agents.kind)
        return decorator.then("__call__", self._function).then("__call__", **self._values)

    def _values_for(self, n: int) -> dict[str, object]:
        if "n" in self._values and self._values["n"] is None:
            return self._values | {"n": n}
        return self._values

    def _started(self, n: int) -> Mapping[str, object]:
        assert self._start is not None
        named = list(inspect.signature(self._start).parameters)[1:]
        made = self._start(n, **{k: v for k, v in self._values_for(n).items() if k in named})
        if not isinstance(made, Mapping):
            raise TypeError(f"start must return a mapping of variables, not {_checks.show(made)}")
        return made

    def _rules(self, n: int, kernel: str = "tuned") -> _core.Protocol:
        agents, schema = self._rule.agents, self._schema
        fields = [
            _core.Field(
                v.name, v.low, v.high, v.low if v.default is None else v.default, at, v.bytes
            )
            for v, at in zip(agents.variables, agents.offsets, strict=True)
        ]
        detector = None
        if schema.detects:
            cause = "gid" if "gid" in schema.variables else "rule"
            detector = (schema.index("rank"), schema.index("collision"), cause)
        values, code = self._values_for(n), self._digest.text
        runner = Runner(agents, self._function, self._rule.draws, values, code, self._warned)
        runner.eager = kernel == "compiled"
        return _core.custom(
            runner,
            fields,
            record_bytes=agents.record_bytes,
            input=None if schema.input is None else schema.index(schema.input),
            detector=detector,
            most_cached=_MOST_CACHED,
        )
