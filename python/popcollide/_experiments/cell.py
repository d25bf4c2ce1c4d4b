"""One point of a sweep's grid: its identity in stores, and its trials' seeds."""

import dataclasses
import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from .. import _checks, _engines, _protocols
from .._engines import Engine
from .._protocols import Protocol
from .._protocols.description import Description
from .._runs.frames import free_name
from . import axes
from .axes import Point
from .design import COLUMNS, MORE_COLUMNS, Design


@dataclass(frozen=True)
class Cell:
    protocol: Protocol
    n: int
    #: None where the sweep has a population of its own.
    pairs: int | None
    rank: int | None
    #: None where that depends on what a function gives as the population.
    engine: Engine | None
    sweep_seed: int = 0
    #: What identifies the sweep's `population`, `graph`, `until` and `measure`, if given.
    labels: dict[str, str] = field(default_factory=dict)
    #: In place of the protocol's own digest.
    code: str | None = None
    #: Its values of the sweep's own axes.
    point: Point = field(default_factory=dict)
    #: What identifies the function that has made the protocol, if one has.
    maker: str | None = None

    @property
    def _own(self) -> dict[str, object]:
        """Each is left out where it is not used, so that other sweeps keep their keys."""
        point = {name: axes.identity(value) for name, value in self.point.items()}
        own = {"over": point, "protocols": self.maker}
        return {name: value for name, value in own.items() if value}

    @property
    def has_graph(self) -> bool:
        return "graph" in self.labels

    @property
    def needs_newest_store(self) -> bool:
        return bool(self._own) or self.has_graph

    def bound(self, design: Design) -> Design:
        """The sweep's design, at this cell's values of the axes."""
        return design.at(self.point, {*self._own, *self.point, *self.labels})

    @cached_property
    def description(self) -> Description:
        own = self.protocol._description
        return own if self.code is None else dataclasses.replace(own, code=self.code)

    @property
    def _place(self) -> dict[str, object]:
        engine = self.engine and self.engine.name
        place = {"n": self.n, "pairs": self.pairs, "rank": self.rank, "engine": engine}
        return place | {"sweep_seed": self.sweep_seed}

    def argument_column(self, name: str) -> str:
        """A rule's parameter may have a name that is taken. An n that is left out is ours."""
        value = self.description.columns[name]
        taken = COLUMNS | MORE_COLUMNS if self.needs_newest_store else COLUMNS
        if name not in taken or (name == "n" and value is None):
            return name
        return free_name(name, {*taken, *self.description.columns}, "_parameter")

    @property
    def columns(self) -> dict[str, object]:
        """What all of the cell's rows have in common, but for the label."""
        shown = self.description
        columns = {self.argument_column(name): value for name, value in shown.columns.items()}
        columns["protocol"] = shown.name
        if shown.code is not None:
            columns["code"] = shown.code
        if self.maker is not None:
            columns["protocols"] = self.maker
        if self.point:
            columns["over"] = ", ".join(sorted(self.point))
        return columns | self._place | self.labels | self.point

    @cached_property
    def key(self) -> str:
        """The cell's identity in stores."""
        protocol = {"protocol": self.description.to_json()}
        return _canonical(protocol | self._place | self.labels | self._own)

    def __hash__(self) -> int:
        return hash(self.key)

    @property
    def note(self) -> dict[str, str]:
        """What a store keeps beside the key, so that it can show a user's protocol."""
        shown = self.description
        if shown.code is None:
            return {}
        facts = {"label": shown.label, "columns": shown.columns, "details": shown.details}
        return {_note_name(shown.to_json()): json.dumps(facts)}

    @classmethod
    def from_key(cls, key: str, notes: Mapping[str, str]) -> "Cell":
        stored = json.loads(key)
        protocol = _protocols.from_json(stored)
        if note := notes.get(_note_name(stored["protocol"])):
            shown = dataclasses.replace(protocol._description, **json.loads(note))
            vars(protocol)["_description"] = shown
        engine = stored["engine"] and _engines.ALL[stored["engine"]]
        labels = {name: stored[name] for name in Design.NAMES if name in stored}
        place = stored["n"], stored["pairs"], stored["rank"]
        point = {name: axes.plain(name, value) for name, value in stored.get("over", {}).items()}
        own = {"point": point, "maker": stored.get("protocols")}
        return cls(protocol, *place, engine, stored["sweep_seed"], labels, **own)

    @cached_property
    def _first_seed(self) -> int:
        """Digests are left out, so seeds stay the same under another `measure` or Python."""
        # All engines that take steps share their seeds.
        engine = _engines.EXACT if self.engine is None or self.engine.takes_steps else self.engine
        named = {"protocol": self.description.for_seeds(), **self._place, "engine": engine.name}
        if self.point:
            named["over"] = self._own["over"]
        return int.from_bytes(hashlib.sha256(_canonical(named).encode()).digest()[:8], "big")

    def seed(self, trial: int) -> int:
        """Consecutive seeds cannot repeat within a cell, and the core scrambles each."""
        return (self._first_seed + trial) % (1 << _checks.SEED_BITS)


def _canonical(value: object) -> str:
    return json.dumps(value, sort_keys=True, separators=(",", ":"))


def _note_name(protocol: object) -> str:
    return f"protocol {_canonical(protocol)}"
