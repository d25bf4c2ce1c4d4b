"""How files, tables and messages know a protocol."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any


@dataclass(frozen=True)
class Description:
    name: str
    #: As files and trial seeds hold them, so they never change.
    arguments: dict[str, object]
    #: The call that makes it.
    label: str
    #: The arguments as a table shows them.
    columns: dict[str, object]
    #: A digest of its code, if that is a user's. The rest is for such a protocol too.
    code: str | None = None
    #: What else files hold: its label when they were first written, and its variables.
    filed: dict[str, object] = field(default_factory=dict)
    #: Short texts of what it reads or lists, by name. They tell apart two with one label.
    details: dict[str, str] = field(default_factory=dict)

    @cached_property
    def identity(self) -> tuple[str, str, str | None]:
        return self.name, repr(sorted(self.arguments.items())), self.code

    @property
    def needs_newest_format(self) -> bool:
        """Whether an older release would misread its variables."""
        variables: Any = self.filed.get("variables", ())
        has_paths = any("." in name for name, _ in variables)
        return has_paths or "names" in self.filed or "detector" in self.filed

    def for_seeds(self) -> dict[str, object]:
        """Without the code, so that a trial keeps its seed under another Python."""
        return {"name": self.name, "arguments": self.arguments}

    def to_json(self) -> dict[str, object]:
        if self.code is None:
            return self.for_seeds()
        return self.for_seeds() | self.filed | {"code": self.code}
