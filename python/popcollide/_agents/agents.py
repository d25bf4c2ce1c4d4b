"""All that is known of a rule's dataclass."""

import dataclasses
import operator
from collections.abc import Sequence
from typing import Any

from .._states.names import NONE
from .annotations import layout_of
from .layout import ABSENT, Leaf, Node, Part, numbers_of, taken_apart
from .stand_ins import StandIns, members_of, overrides_of

#: A dataclass that has been through a pickle has a sentinel of its own.
_MISSING = type(dataclasses.MISSING)
_WHOLE = frozenset({int, bool})
_set = object.__setattr__


class Agents:
    def __init__(self, kind: type, namespace: dict[str, Any]) -> None:
        """`namespace` is where annotations that are strings find their names."""
        self.kind, self.layout = kind, layout_of(kind, namespace)
        self.leaves = self.layout.leaves()
        #: By path.
        self.parts = {node.name: node for node in self.layout.nodes() if isinstance(node, Part)}
        self.stand_ins = StandIns(self.layout)
        #: If it has only plain integers and bools: each one's name and type.
        self._flat: dict[str, type] | None = None
        if len(self.parts) == 1 and not any(leaf.names for leaf in self.leaves):
            self._flat = {leaf.name: bool if leaf.is_bool else int for leaf in self.leaves}
        #: Each leaf's number, or None where the dataclass gives no default.
        self.defaults = [
            number for field in dataclasses.fields(kind) for number in self._defaults(field)
        ]

    def _defaults(self, field: "dataclasses.Field[Any]") -> Sequence[int | None]:
        node = self.layout.members[field.name]
        domains = [leaf.domain if isinstance(leaf.domain, range) else None for leaf in self.leaves]

        def numbers(value: object) -> list[int]:
            return numbers_of(node, value, domains, "the default of ")

        if not isinstance(field.default, _MISSING):
            return numbers(field.default)
        factory: Any = field.default_factory
        if isinstance(factory, _MISSING):
            return [None] * (len(node.leaves()) if isinstance(node, Part) else 1)
        made = [numbers(factory()) for _ in range(8)]
        if made.count(made[0]) < len(made):
            raise ValueError(
                f"the default_factory of {field.name} gives different values, but all agents get "
                "one default; pass such a start as the population"
            )
        return made[0]

    def agent(self, row: Sequence[int]) -> Any:
        """A stand-in with these variables."""
        if self._flat is None:
            return self._value(self.layout, row)
        made = self.stand_ins.blank(self.kind)
        for (name, kind), number in zip(self._flat.items(), row, strict=False):
            _set(made, name, kind(number))
        return made

    def numbers(self, agent: object, domains: Sequence[range], owner: str) -> list[int]:
        """Its variables. `owner` comes before a variable's name in errors."""
        if self._flat is not None:
            values = [getattr(agent, name) for name in self._flat]
            are_whole = _WHOLE.issuperset(map(type, values))
            if are_whole and all(map(operator.contains, domains, values)):
                return values
        return numbers_of(self.layout, agent, domains, owner)

    def _value(self, node: Node, row: Sequence[int]) -> object:
        if isinstance(node, Leaf):
            return node.value(row[node.index])
        if node.presence is not None and row[node.presence.index] == NONE:
            return None
        if node.is_tuple:
            return node.tuple_of([self._value(member, row) for member in node.members.values()])
        made = self.stand_ins.blank(node.kind)
        for name, member in node.members.items():
            _set(made, name, self._value(member, row))
        return made

    def variables_of(self, path: str, value: object) -> dict[str, object]:
        """The values of the variables in a part."""
        found = taken_apart(self.parts[path], value, "")
        return {leaf.name: None if held is ABSENT else held for leaf, held in found}

    def classes(self) -> list[type]:
        """The agent's, and those of its parts and choices."""
        choices = (c for leaf in self.leaves if leaf.names for c in leaf.names.choices or ())
        return list(dict.fromkeys([*(p.kind for p in self.parts.values()), *map(type, choices)]))

    def described(
        self, domains: Sequence[object]
    ) -> tuple[list[tuple[object, ...]], object, list[object]]:
        """For the digest: the variables, the agent's members, and whatever else there is."""
        variables: list[tuple[object, ...]] = []
        for leaf, domain, default in zip(self.leaves, domains, self.defaults, strict=True):
            ends = (domain.start, domain.stop - 1) if isinstance(domain, range) else (domain,)
            names = () if leaf.names is None else (leaf.names.choices, leaf.is_optional)
            variables.append((leaf.name, leaf.is_bool, *ends, default, *names))
        rest: list[object] = [part.kind for path, part in self.parts.items() if path]
        rest += overrides_of(self.kind).items()
        return variables, members_of(self.kind), rest
