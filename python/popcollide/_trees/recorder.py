"""One call of a rule, on agents and an `rng` that record its path."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeAlias

from .._agents.agents import Agents
from .._agents.layout import Leaf, Node, Part
from .._agents.stand_ins import SOURCE, UNREAD, Source, peek
from .._states.names import NONE
from . import numbers
from .numbers import Integer, fixed, operand_of
from .path import UNUSED, Operand, Path, bits_of

#: A variable's slot, its new value, and the lowest and the highest that this may be.
Store: TypeAlias = tuple[int, Operand, int, int]
#: Each draw's kind, argument and answer.
Asked: TypeAlias = Sequence[tuple[str, float, int]]


class DiffersError(Exception):
    """The rule does not do what it did in the plain call."""


class Recorder:
    def __init__(
        self,
        agents: Agents,
        domains: Sequence[range],
        before: Sequence[int],
        asked: Asked,
        *,
        follows_numbers: bool,
        models_floats: bool,
    ) -> None:
        """Without `follows_numbers`, the rule gets plain integers, and each is a branch."""
        self.path = Path(len(before), models_floats=models_floats)
        self._agents, self._domains, self._before = agents, domains, before
        self._asked, self._drawn = asked, 0
        self._follows_numbers = follows_numbers
        #: The variables that have been read, by slot.
        self._values: dict[int, object] = {}

    def record(self, meet: Callable[[Any, Any, Any], None]) -> list[Store]:
        layout = self._agents.layout
        try:
            a, b = self._read(layout, 0), self._read(layout, 1)
            meet(a, b, _Rng(self._draw))
            stores = [*self._stores(layout, 0, a), *self._stores(layout, 1, b)]
        finally:
            self.path.is_open = False
        if self.path.is_spoilt:
            raise self.path.spoil()
        if self._drawn != len(self._asked):
            raise DiffersError
        return stores

    def _slot(self, leaf: Leaf, role: int) -> int:
        return role * len(self._domains) + leaf.index

    def _read(self, node: Node, role: int) -> object:
        if isinstance(node, Leaf):
            slot = self._slot(node, role)
            if slot not in self._values:
                self._values[slot] = self._read_leaf(node, slot)
            return self._values[slot]
        if node.presence is not None and self._read(node.presence, role) is None:
            return None
        if node.is_tuple:
            return node.tuple_of([self._read(member, role) for member in node.members.values()])
        return self._agents.stand_ins.blank(node.kind, Source(self._read, node, role))

    def _read_leaf(self, leaf: Leaf, slot: int) -> object:
        number = self._before[slot]
        if leaf.is_bool:
            # One test, where a switch would make two.
            self.path.branch("==", (True, slot), (False, 0), int(number == 0))
            self.path.fixed[slot] = number
        elif leaf.has_choices or not self._follows_numbers:
            self.path.fix(slot, number)
        elif leaf.is_optional:
            self.path.branch("==", (True, slot), (False, NONE), int(number == NONE))
            if number == NONE:
                self.path.fixed[slot] = number
        return leaf.value(number) if slot in self.path.fixed else Integer(number, slot, self.path)

    def _draw(self, kind: str, argument: Any) -> Any:
        if self._drawn == len(self._asked) or self._asked[self._drawn][0] != kind:
            raise DiffersError
        (_, _, answer), number = self._asked[self._drawn], (False, self._drawn)
        self._drawn += 1
        _, slot = self.path.result(kind, self._argument(kind, argument), number)
        if kind == "below" and self._follows_numbers:
            return Integer(answer, slot, self.path)
        if kind == "below":
            self.path.fix(slot, answer)
            return answer
        self.path.branch("==", (True, slot), (False, 0), int(answer == 0))
        return answer == 1

    def _argument(self, kind: str, argument: Any) -> Operand:
        if kind == "below":
            return operand_of(argument) or (False, int(fixed(argument)))
        if kind == "chance":
            term = numbers.as_float(self.path, argument) if numbers.is_number(argument) else None
            return term[0] if term else (False, bits_of(float(fixed(argument))))
        return UNUSED

    def _stores(self, node: Node, role: int, value: Any) -> Iterator[Store]:
        if isinstance(node, Leaf):
            yield from self._store(node, role, value)
            return
        if node.presence is not None and value is None:
            if self.path.fixed.get(self._slot(node.presence, role)) != NONE:
                yield from ((self._slot(x, role), (False, NONE), NONE, NONE) for x in node.leaves())
            return
        node.check(value, "")
        if node.presence is not None:
            yield from self._store(node.presence, role, True)
        for at, (name, member) in enumerate(node.members.items()):
            if node.is_tuple:
                yield from self._stores(member, role, value[at])
            elif not (peek(value, name) is UNREAD and _is_from(value, node, role)):
                yield from self._stores(member, role, getattr(value, name))

    def _store(self, leaf: Leaf, role: int, value: Any) -> Iterator[Store]:
        slot, domain = self._slot(leaf, role), self._domains[leaf.index]
        operand = None if leaf.has_choices else operand_of(value)
        if operand is None:
            number = leaf.number(fixed(value), domain, "")
            if self.path.fixed.get(slot) != number:
                yield slot, (False, number), number, number
        elif operand != (True, slot):
            yield slot, operand, domain.start, domain.stop - 1


def _is_from(stand_in: object, part: Part, role: int) -> bool:
    """Whether its unread fields are still this agent's own."""
    source: Source = getattr(stand_in, SOURCE)
    return source.part is part and source.role == role


class _Rng:
    """It gives the answers that the plain call got."""

    def __init__(self, draw: Callable[[str, Any], Any]) -> None:
        self._draw = draw

    def coin(self) -> Any:
        return self._draw("coin", None)

    def below(self, k: Any) -> Any:
        return self._draw("below", k)

    def chance(self, p: Any) -> Any:
        return self._draw("chance", p)
