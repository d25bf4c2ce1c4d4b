"""What a property is shown. It notices the misreadings that would give a false proof."""

from collections import Counter
from collections.abc import Hashable, Iterator
from typing import Any

from ... import _checks


def counter_that_notes(absent: dict[Hashable, None]) -> "type[Counter[Hashable]]":
    """A misspelt state counts as 0, which would prove that it never occurs."""

    class Counts(Counter[Hashable]):
        def __init__(self, counts: Any = ()) -> None:
            dict.__init__(self, counts)  # Counter's own is slow.

        def __missing__(self, state: Hashable) -> int:
            absent[state] = None
            return 0

        def __contains__(self, state: Any) -> bool:
            return bool(self[state]) or super().__contains__(state)

        def get(self, state: Hashable, default: Any = None) -> Any:
            return self[state] or default

    return Counts


class WatchedVariables(dict[str, Any]):
    """A property that takes these for counts, as in `len(counts) == 1`, reads only their names."""

    names_were_read = values_were_read = False

    def advice(self) -> str:
        first = next(super().__iter__())
        return (
            "For this protocol, a property gets an array for each variable, and not counts. "
            f"To count, use collections.Counter(state[{first!r}])"
        )

    def __bool__(self) -> bool:
        return True

    def __len__(self) -> int:
        self.names_were_read = True
        return super().__len__()

    def __iter__(self) -> Iterator[str]:
        self.names_were_read = True
        return super().__iter__()

    def keys(self) -> Any:
        self.names_were_read = True
        return super().keys()

    def __contains__(self, name: object) -> bool:
        self.names_were_read = True
        return super().__contains__(name)

    def get(self, name: str, default: Any = None) -> Any:
        if name not in self:
            return default
        return self[name]

    def __getitem__(self, name: str) -> Any:
        try:
            value = super().__getitem__(name)
        except KeyError as error:
            _checks.add_note(error, self.advice())
            raise
        self.values_were_read = True
        return value

    def values(self) -> Any:
        self.values_were_read = True
        return super().values()

    def items(self) -> Any:
        self.values_were_read = True
        return super().items()
