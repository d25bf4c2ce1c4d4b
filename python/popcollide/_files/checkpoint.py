"""Checkpoints: a simulation's history, and an array for each variable."""

from typing import Any, BinaryIO

import numpy as np

from .. import _checks, _core, _protocols
from .._protocols import Protocol
from .._protocols.ranks import MAX_AGENTS, MAX_COUNTED
from .archive import Arrays, Format, RefusedError, narrowest

CHECKPOINT = Format("checkpoint", 2)


def write(
    file: BinaryIO, protocol: Protocol, seed: int, core: _core.Simulation, states: bool
) -> None:
    """`states`: whether to write the names of numbered states."""
    variables, milestones = protocol._statement
    counted = {}
    if core.engine == "counts":
        history, rows = core.rows(list(range(len(variables))))
        *columns, counts = rows.reshape(-1, len(variables) + 1).T
        counted = {"counts": counts.tolist()}
    else:
        history, columns = core.read(list(enumerate(variables.values())))
    completed = dict(zip(milestones, history["completed"], strict=True))
    fields = {"protocol": protocol._to_json(), "n": core.n, "seed": seed, **history, **counted}
    if states and (names := protocol._states_json()) is not None:
        fields["states"] = names
    # Each wide column is let go as soon as it has its narrow copy.
    arrays = {name: narrowest(columns.pop(0)) for name in variables}
    CHECKPOINT.write(file, fields | {"completed": completed}, arrays)


def _protocol(header: dict[str, Any], given: Protocol | None) -> Protocol:
    """The file's protocol. A user's must be given, since a file holds no code."""
    stored = _protocols.from_json(header["protocol"])
    if given is None and stored._code is not None:
        raise RefusedError(f"is of {stored!r}, whose code no file holds; pass it as protocol=")
    if given is not None and given._to_json() | {"variables": 0} != stored._to_json() | {
        "variables": 0
    }:
        how = "has other code" if repr(given) == repr(stored) else f"is {given!r}"
        raise RefusedError(
            f"is of {stored!r}, but protocol {how}; pass the one that it was saved with"
        )
    try:
        return (given or stored)._bound_from_json(header.get("states"))
    except NameError as error:
        raise RefusedError(f"cannot be read, since {error}; use pickle for such states") from None


def restore(
    header: dict[str, Any], arrays: Arrays, given: Protocol | None = None, trusted: bool = False
) -> tuple[Protocol, int, _core.Simulation]:
    """The protocol, the seed and the core simulation. A `trusted` protocol came with the data."""
    protocol = given if given and trusted else _protocol(header, given)
    variables, milestones = protocol._statement
    engine = "counts" if "counts" in header else "exact"
    n = rows = _checks.whole("n", header["n"], 2, MAX_AGENTS if engine == "exact" else MAX_COUNTED)
    if engine == "counts":
        counts = [_checks.whole("a count", count, 1, n) for count in header["counts"]]
        if sum(counts) != n or protocol._detects:
            raise ValueError("its counts do not fit its n and its protocol")
        rows = len(counts)
    if arrays.keys() != variables.keys() or any(len(values) != rows for values in arrays.values()):
        raise ValueError(f"it must hold {rows} values of each of {', '.join(variables)}")
    for name, values in arrays.items():
        if (names := protocol._names(name)) is not None and values.max() >= len(names):
            raise ValueError("an agent's state has no name")
    columns = [
        (protocol._index(name), values.view(np.int8) if values.dtype == np.bool_ else values)
        for name, values in arrays.items()
    ]
    steps = _checks.whole("steps", header["steps"], 0, _checks.MAX_STEPS[engine])
    history: _core._History = {
        "steps": steps,
        "since": _checks.whole("since", header["since"] if header["version"] > 1 else 0, 0, steps),
        "changed": _checks.whole(
            "changed", header["changed"] if header["version"] > 1 else 0, 0, steps
        ),
        "first_flag": header["first_flag"] and tuple(header["first_flag"]),
        "completed": [
            _checks.optional_whole(goal, header["completed"][goal], 0, steps) for goal in milestones
        ],
        "peak_bits": header["peak_bits"],
    }
    seed = _checks.whole("seed", header["seed"], 0, 2**64 - 1)
    rules = protocol._rules(n)
    if engine == "exact":
        core = _core.Simulation(rules, n, (0, None), columns, seed, "tuned", history)
        return protocol, seed, core
    # Exact agents check the states. There must be two, so the last state comes twice.
    core = _core.Simulation(rules, rows + 1, (0, None), columns, seed, "literal", history)
    return protocol, seed, core.counted([*counts, 0], seed)
