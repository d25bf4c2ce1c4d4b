"""What every protocol has."""

import functools
from dataclasses import dataclass

from .. import _core
from .._pickles import Public
from .description import Description
from .schema import Schema, Sized


@dataclass(frozen=True, repr=False)
class Protocol(metaclass=Public):
    """The base of all protocols. It is for annotations and `isinstance`, not for subclassing.

    A protocol cannot be changed. It compares, hashes, pickles and prints as the call that made it.
    To make your own, use `rule` or `Transitions`.

    Examples:
        >>> isinstance(pc.Backup(), pc.Protocol)
        True
    """

    @property
    def _schema(self) -> Schema:
        raise NotImplementedError

    @property
    def _description(self) -> Description:
        raise NotImplementedError

    def _sized(self, n: int) -> Sized:
        raise NotImplementedError

    def _rules(self, n: int, kernel: str = "tuned") -> _core.Protocol:
        """Its rules for n agents, in the core."""
        raise NotImplementedError

    def _for_run(self) -> "Protocol":
        """The protocol for one simulation, which may number its states."""
        return self

    def _check_unchanged(self) -> None:
        """Refuses to go on once something that the protocol reads has changed."""

    def __repr__(self) -> str:
        return "Protocol()" if type(self) is Protocol else self._description.label


@functools.lru_cache(maxsize=256)
def sized(protocol: Protocol, n: int) -> Sized:
    """Many small trials would otherwise spend their time here."""
    return protocol._sized(n)


def domains(protocol: Protocol, n: int) -> dict[str, range]:
    """The values that each variable can have among n agents, where they are stated."""
    schema = protocol._schema
    stated = {name: v.domain for name, v in schema.variables.items() if v.domain is not None}
    if schema.detects:
        stated["rank"] = range(1, n + 1)
    return stated | sized(protocol, n).domains
