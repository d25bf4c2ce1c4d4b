"""Checkpoints: a simulation's history, and an array for each variable."""

import json
import sys
import warnings
from typing import Any, BinaryIO

import numpy as np

from .. import _checks, _core, _engines, _protocols
from .._graphs import Graph
from .._protocols import Protocol
from .._protocols.custom.base import Custom
from .._protocols.custom.transitions import Transitions
from .._protocols.schema import STATE, Schema
from .._starts.start import Edits, Start
from .._states import encoding
from .archive import Arrays, Format, RefusedError, narrowest

CHECKPOINT = Format("checkpoint", 3)
#: The member with a graph's edges. No variable can have this name.
_EDGES = "graph-edges"
#: Digests differ between versions of Python.
_PYTHON = "{}.{}".format(*sys.version_info)


def write(
    file: BinaryIO,
    protocol: Protocol,
    core: _core.Simulation,
    graph: Graph | None,
    *,
    for_pickle: bool,
) -> None:
    """A pickle holds the protocol itself, with the names of its states."""
    schema = protocol._schema
    history, (columns, counts) = core.read(schema.typed(schema.dtypes))
    fields: dict[str, object] = {
        "protocol": protocol._description.to_json(),
        "n": core.n,
        "seed": core.seed,
        "steps": history.steps,
        "since": history.since,
        "changed": history.changed,
        "first_flag": history.first_flag,
        "completed": dict(zip(schema.milestones, history.completed, strict=True)),
        "peak_bits": history.peak_bits,
    }
    if counts is not None:
        fields["counts"] = counts.tolist()
    if _engines.STEPPING[core.engine] != _usual_engine(fields, schema):
        fields["engine"] = core.engine
    if history.notes:
        fields["notes"] = history.notes
    if schema.is_users:
        fields["python"] = _PYTHON
    if schema.states is not None and schema.vocabulary is not None and not for_pickle:
        encoding.check_loadable(schema.states, schema.vocabulary.classes)
        fields |= encoding.to_json(schema.states)
    # Each wide column is let go as soon as it has its narrow copy.
    arrays = {name: narrowest(columns.pop(0)) for name in schema.variables}
    if graph is not None:
        arrays[_EDGES] = narrowest(graph.edges())
    has_additions = "engine" in fields or "notes" in fields or graph is not None
    is_newest = protocol._description.needs_newest_format or has_additions
    CHECKPOINT.write(file, fields, arrays, version=3 if is_newest else 2)


def restore(
    header: dict[str, Any], arrays: Arrays, given: Protocol | None = None, trusted: bool = False
) -> tuple[Protocol, _core.Simulation, Graph | None]:
    """A `trusted` protocol came with the data."""
    protocol = given if given and trusted else _protocol(header, given)
    schema = protocol._schema
    engine = _engines.named(header.get("engine")) or _usual_engine(header, schema)
    n = rows = _checks.whole("n", header["n"], 2, engine.most_agents)
    ends, counts = arrays.pop(_EDGES, None), None
    if "counts" in header:
        counts = [_checks.whole("a count", count, 1, n) for count in header["counts"]]
        if sum(counts) != n or engine.has_agents:
            raise ValueError("its counts do not fit its n and its protocol")
        rows = len(counts)
    if arrays.keys() != schema.variables.keys() or any(len(v) != rows for v in arrays.values()):
        raise ValueError(f"it must hold {rows} values of each of {', '.join(schema.variables)}")
    if schema.states is not None and arrays[STATE].max() >= len(schema.states.all):
        raise ValueError("an agent's state has no name")
    columns = [
        (schema.index(name), values.view(np.int8) if values.dtype == np.bool_ else values)
        for name, values in arrays.items()
    ]
    start = Start(n, edits=Edits(columns, counts=counts))
    seed = _checks.whole("seed", header["seed"], 0, 2**64 - 1)
    history = _history(header, list(schema.milestones), engine.most_steps)
    graph = None
    if ends is not None:
        engine.need_graph()
        tails, heads = ends.astype(np.int32, casting="safe", copy=False).reshape(-1, 2).T
        graph = Graph(n, tails, heads)
    return protocol, start.build(protocol, engine, seed, history=history, graph=graph), graph


def _usual_engine(header: dict[str, Any], schema: Schema) -> _engines.Engine:
    """That of a file which names none."""
    return _engines.default(is_counted="counts" in header, detects=schema.detects)


def _history(header: dict[str, Any], milestones: list[str], most_steps: int) -> _core.History:
    steps = _checks.whole("steps", header["steps"], 0, most_steps)
    if header["version"] == 1:
        header = header | {"since": 0, "changed": 0}
    completed = header["completed"]
    return _core.History(
        steps=steps,
        since=_checks.whole("since", header["since"], 0, steps),
        changed=_checks.whole("changed", header["changed"], 0, steps),
        first_flag=header["first_flag"] and tuple(header["first_flag"]),
        completed=[_checks.optional_whole(goal, completed[goal], 0, steps) for goal in milestones],
        peak_bits=header["peak_bits"],
        notes=header.get("notes"),
    )


def _protocol(header: dict[str, Any], given: Protocol | None) -> Protocol:
    """The file's protocol. A user's must be given, since a file holds no code."""
    stored = _protocols.from_json({"protocol": header["protocol"]})
    if given is None:
        if stored._schema.is_users:
            raise RefusedError(f"is of {stored!r}, whose code no file holds; pass it as protocol=")
        return stored
    try:
        given._check_unchanged()
    except ValueError as error:
        raise RefusedError(f"cannot be loaded, since {error}") from None
    calls = [json.dumps(p._description.for_seeds(), sort_keys=True) for p in (given, stored)]
    if calls[0] != calls[1]:
        raise RefusedError(
            f"is of {stored!r}, but protocol is {given!r}; pass the one that it was saved with"
        )
    if given._description.code != stored._description.code:
        _check_other_code(given, stored, header.get("python"))
    if not isinstance(given, Transitions) or given._schema.vocabulary is None:
        return given
    try:
        states = encoding.from_json(header, given._schema.vocabulary.classes)
    except LookupError as error:
        raise RefusedError(
            f"has states of the class {error}, which protocol never names; use pickle instead"
        ) from None
    return given._bound(states.all, states.declared)


def _check_other_code(given: Protocol, stored: Protocol, python: str | None) -> None:
    """`python` is the version that saved the file, which older files do not state."""
    code = stored._description.code
    if python is None and isinstance(given, Custom) and given._older_code() == code:
        warnings.warn(
            f"this checkpoint of {stored!r} is from a release whose digest did not cover all of "
            "its code, such as the keywords in calls; make sure that the rule is unchanged",
            stacklevel=7,
        )
        return
    if python not in (None, _PYTHON):
        raise RefusedError(
            f"was saved under Python {python}, and this is Python {_PYTHON}, so the code of "
            f"{stored!r} cannot be compared; load it under Python {python}"
        )
    causes = "other code or settings" if python else "other code, or Python's version differs"
    raise RefusedError(
        f"is of {stored!r}, but protocol has {causes}; pass the one that it was saved with"
    )
