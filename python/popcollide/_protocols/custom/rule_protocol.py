"""A rule with its parameters."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ... import _checks, _core
from ..._agents.agents import Agents
from ..._agents.annotations import check_domain
from ..._agents.stand_ins import members_of
from ..._code.origins import home_of
from ..._code.snapshot import Snapshot
from ..._states.encoding import PLAIN
from ..._trees import admission
from ..._trees.runner import Runner
from ..description import Description
from ..schema import Schema, Sized, Variable
from . import labels
from .base import Call, Custom, schema_of

if TYPE_CHECKING:
    from .rules import Rule

_CURE = "take a third argument, and use rng.coin(), rng.below(k) or rng.chance(p)"
_START_CURE = "pass a random population to Simulation or to sweep"
#: A protocol keeps the trees of so many sizes.
_MOST_TREES = 4
#: How soon each kernel's tree is recorded and compiled. None has no tree.
PACES = {"compiled": "at once", "python": None, "literal": None}


class Field(NamedTuple):
    """A variable as the core takes it."""

    name: str
    low: int
    high: int
    default: int
    is_optional: bool = False
    presence: int | None = None


class RuleProtocol(Custom):
    #: With the snapshot of its code.
    _rule: "Rule"
    _values: dict[str, object]
    #: Each variable's, or the snapshot of the function that gives it.
    _domains: list[range | Callable[..., object]]
    #: By n, or under None if nothing depends on n.
    _runner: Callable[[int | None], Runner]

    def __init__(self, made_by: "Rule", values: dict[str, object]) -> None:
        agents = made_by.agents
        of_rule = Snapshot(home_of(made_by.function), _CURE)
        of_rule.survey.names.update(members_of(agents.kind))
        given = {name: _canonical(value) for name, value in values.items()}
        function, values = of_rule.take(made_by.function, given, tuple(agents.classes()))
        of_start = Snapshot(home_of(made_by.start), _START_CURE)
        (start, domains), _ = of_start.take((made_by.start, [x.domain for x in agents.leaves]), {})
        self._set(
            _rule=made_by.with_code(function, start),
            _values=values,
            _domains=domains,
            _snapshots=(of_rule, of_start),
            _runner=functools.lru_cache(_MOST_TREES)(self._new_runner),
        )
        self._set(_schema=self._make_schema(agents))

        others = {name: value for name, value in values.items() if type(value) not in PLAIN}
        variables, members, rest = agents.described(domains)
        options = {"symmetric": True} if made_by.symmetric else {}
        if not made_by.detector:
            options["detector"] = False
        description = Description(
            made_by.__name__,
            arguments={name: labels.filed(value) for name, value in values.items()},
            label=self._label(labels.readable),
            columns=values | {name: labels.readable(value) for name, value in others.items()},
            details={name: f"{name}={value}" for name, value in options.items()},
        )
        behaviour = (function, start, variables, members, others, *rest, *options.items())
        self._describe(behaviour, description, self._label(labels.filed))

    def _make_schema(self, agents: Agents) -> Schema:
        variables = {
            leaf.name: Variable(
                leaf.dtype,
                leaf.domain if isinstance(leaf.domain, range) else None,
                has_default=default is not None,
                names=leaf.names,
            )
            for leaf, default in zip(agents.leaves, agents.defaults, strict=True)
        }
        schema = schema_of(
            self._rule.__name__,
            variables,
            may_detect=self._rule.detector,
            kernels=("python", "compiled"),
            start=None if self._rule.start is None else self._started,
            agents=agents,
        )
        if schema.detects:
            rank, flag = variables["rank"], variables["collision"]
            if rank.names or rank.dtype == "bool" or flag.dtype != "bool":
                raise TypeError(
                    "a collision detector needs rank: int and collision: bool; "
                    "or pass detector=False to rule"
                )
        return schema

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
        return self._rule.recipe().then("__call__", **self._values)

    def _values_for(self, n: int | None) -> dict[str, object]:
        if "n" in self._values and self._values["n"] is None:
            return self._values | {"n": n}
        return self._values

    def _started(self, n: int) -> Mapping[str, object]:
        start = self._rule.start
        named = list(inspect.signature(start).parameters)[1:]
        made = start(n, **{k: v for k, v in self._values_for(n).items() if k in named})
        if not isinstance(made, Mapping):
            raise TypeError(f"start must return a mapping of variables, not {_checks.show(made)}")
        return made

    def _domains_for(self, n: int | None) -> list[range]:
        values, domains = {"n": n} | self._values_for(n), []
        for leaf, stated in zip(self._rule.agents.leaves, self._domains, strict=True):
            domain = stated if isinstance(stated, range) else _called(stated, leaf.name, values)
            domains.append(check_domain(leaf.name, domain, may_be_none=leaf.names is not None))
        return domains

    def _sized(self, n: int) -> Sized:
        both = zip(self._schema.variables.items(), self._domains_for(n), strict=True)
        domains = {name: domain for (name, variable), domain in both if variable.domain is None}
        return dataclasses.replace(super()._sized(n), domains=domains)

    def _runner_for(self, n: int) -> Runner:
        reads_n = self._values_for(n) is not self._values or any(map(callable, self._domains))
        return self._runner(n if reads_n else None)

    def _rules(self, n: int, kernel: str = "tuned") -> _core.Protocol:
        runner, pace = self._runner_for(n), PACES.get(kernel, "as it pays")
        if pace is None:
            return _core.custom(runner, runner.shape)
        return _core.custom(runner, runner.shape, runner.tree, pace)

    def _new_runner(self, n: int | None) -> Runner:
        agents, schema, domains = self._rule.agents, self._schema, self._domains_for(n)
        fields = [
            Field(
                leaf.name,
                domain.start,
                domain.stop - 1,
                domain.start if default is None else default,
                leaf.is_optional,
                leaf.presence,
            )
            for leaf, domain, default in zip(agents.leaves, domains, agents.defaults, strict=True)
        ]
        detector = None
        if schema.detects:
            has_ids = any(name.rpartition(".")[2] == "gid" for name in schema.variables)
            detector = (
                schema.index("rank"),
                schema.index("collision"),
                "gid" if has_ids else "rule",
            )
        input = None if schema.input is None else schema.index(schema.input)
        shape, survey = _core.Shape(fields, input, detector), self._snapshots[0].survey
        return Runner(
            schema.name,
            agents,
            domains,
            functools.partial(self._rule.meet, **self._values_for(n)),
            shape,
            _core.Tree(shape),
            obstacle=admission.obstacle(survey, agents, self._values),
            models_floats="sum" not in survey.names,
        )


def _canonical(value: object) -> object:
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, list | tuple) and type(value) in (list, tuple):
        return tuple(map(_canonical, value))
    return value


def _called(domain: Callable[..., object], variable: str, values: dict[str, object]) -> object:
    """A domain's function takes n and the rule's parameters by name."""
    taken = inspect.signature(domain).parameters.values()
    if missing := [p.name for p in taken if p.name not in values and p.default is p.empty]:
        raise TypeError(
            f"the domain of {variable} depends on {missing[0]}, which is no parameter of the rule; "
            f"it has {sorted(values)}"
        )
    return domain(**{p.name: values[p.name] for p in taken if p.name in values})
