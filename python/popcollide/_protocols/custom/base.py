"""What rules and transitions share: their identity, their limits, and their trace in files."""

import dataclasses
import operator
import pickle
from collections.abc import Callable, Mapping
from typing import Any

from ... import _core
from ..._code.digest import Digest, digest
from ..._code.snapshot import Snapshot
from ..._states import encoding
from ..base import Protocol, sized
from ..description import Description
from ..detectors import CollisionDetectionWithBounds
from ..schema import Schema, Sized, Variable
from .labels import details_of


class Custom(Protocol):
    """Two are equal if their names, their arguments and their code are."""

    _schema: Schema = None  # type: ignore[assignment]
    _description: Description = None  # type: ignore[assignment]
    #: All that decides what it does, but for its plain arguments.
    _behaviour: object
    _digest: Digest
    #: The first is that of the rule.
    _snapshots: tuple[Snapshot, ...] = ()

    def _set(self, **attributes: object) -> None:
        vars(self).update(attributes)

    def _describe(self, behaviour: object, description: Description, filed_label: str) -> None:
        """Completes the description, once the schema and the snapshots are set."""
        found = digest(behaviour, self._snapshots[0].survey.own)
        described = dataclasses.replace(
            description,
            code=found.text,
            filed={"label": filed_label} | _filed(self._schema),
            details=description.details | details_of(self._snapshots[0].settings),
        )
        self._set(_behaviour=behaviour, _digest=found, _description=described)

    def __setattr__(self, name: str, value: object) -> None:
        raise dataclasses.FrozenInstanceError(
            f"a protocol cannot be changed, so neither can {name}"
        )

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Custom):
            return False
        # The digest says nothing of an opaque value, so that must be the very same one.
        opaque = [list(map(id, protocol._digest.opaque)) for protocol in (self, other)]
        return self._description.identity == other._description.identity and opaque[0] == opaque[1]

    def __hash__(self) -> int:
        return hash(self._description.identity)

    def _sized(self, n: int) -> Sized:
        if not self._schema.detects:
            limits = _core.Limits(max(10_000 * n, min(4 * n**3, 2 * 10**9)))
            return Sized(limits)
        usual = sized(CollisionDetectionWithBounds(), n).limits.usual
        # Two given agents stay apart for 20 n² steps with probability e^-40.
        return Sized(_core.Limits(usual, flags=usual + 20 * n * n))

    def _for_run(self) -> "Custom":
        self._check_unchanged()
        return self

    def _check_unchanged(self) -> None:
        for snapshot in self._snapshots:
            snapshot.watch.check()

    def _digested(self) -> tuple[object, ...]:
        """Its part in the digest of a function that reads it."""
        return self._description.filed["label"], self._behaviour

    def _older_code(self) -> str:
        """The digest that it has in files from before `_code/extras.py`."""
        return digest(self._behaviour, self._snapshots[0].survey.own, with_extras=False).text

    def _recipe(self) -> "Call":
        """How to make it again, by public names."""
        raise NotImplementedError

    def __reduce__(self) -> tuple[object, ...]:
        """Its code goes along, since other processes cannot import a notebook's functions."""
        import cloudpickle

        self._check_unchanged()
        return pickle.loads, (cloudpickle.dumps(self._recipe()),)

    def __copy__(self) -> "Custom":
        return self

    def __deepcopy__(self, memo: object) -> "Custom":
        return self


def _filed(schema: Schema) -> dict[str, object]:
    """What a file needs to show the variables. Older releases' protocols have only the first."""
    filed: dict[str, object] = {"variables": list(schema.dtypes.items())}
    named = {k: variable.names for k, variable in schema.variables.items() if variable.names}
    if named:
        filed["names"] = {k: encoding.names_to_json(names) for k, names in named.items()}
    if not schema.detects and {"rank", "collision"} <= schema.variables.keys():
        filed["detector"] = False
    return filed


def schema_of(
    name: str, variables: Mapping[str, Variable], *, may_detect: bool = True, **facts: Any
) -> Schema:
    has_flags = "rank" in variables and "collision" in variables
    detects = has_flags and may_detect
    input = "rank" if "rank" in variables else None
    if len(variables) == 1:
        (input,) = variables
    return Schema(
        name=name,
        variables=dict(variables),
        milestones={"all_flagged": "flagged"} if detects else {"silent": None},
        input=input,
        takes_ranks=detects,
        is_users=True,
        **facts,
    )


class Stored(Custom):
    """A user's protocol as a file knows it: a description, without the code."""

    _given: tuple[object, ...]

    def __init__(
        self,
        stored: dict[str, Any],
        states: list[object] | None = None,
        declared: list[object] | None = None,
    ) -> None:
        name, arguments = str(stored["name"]), dict(stored["arguments"])
        names = {k: encoding.names_from_json(v) for k, v in stored.get("names", {}).items()}
        variables = {k: Variable(dtype, names=names.get(k)) for k, dtype in stored["variables"]}
        named = None
        if states is not None:
            named = encoding.without_classes({"states": states, "declared": declared or []})
        filed = {k: v for k, v in stored.items() if k not in ("name", "arguments", "code")}
        code = str(stored["code"])
        self._set(
            _given=(stored, states, declared),
            _schema=schema_of(name, variables, may_detect="detector" not in stored, states=named),
            _description=Description(name, arguments, str(stored["label"]), arguments, code, filed),
            _digest=Digest(code, []),
        )

    def __reduce__(self) -> tuple[object, ...]:
        return Stored, self._given


class Call:
    """Unpickles as the result of a call."""

    def __init__(self, function: Callable[..., object], *arguments: object) -> None:
        self._reduced = function, arguments

    def __reduce__(self) -> tuple[object, ...]:
        return self._reduced

    def then(self, method: str, /, *arguments: object, **keywords: object) -> "Call":
        return Call(operator.methodcaller(method, *arguments, **keywords), self)
