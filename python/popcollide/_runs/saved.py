"""What the files of traces and of changes share."""

from collections.abc import Callable, Mapping
from typing import Any

from .. import _checks, _engines, _protocols
from .._files.archive import Arrays, Format
from .._files.atomic import write_atomically
from .._protocols import Protocol
from .._states import encoding
from .result import Result


def save(
    format: Format,
    path: object,
    protocol: Protocol,
    result: Result,
    groups: Mapping[str, Arrays],
    **fields: object,
) -> None:
    """Each array becomes the member `group.name`."""
    fields |= {"protocol": protocol._description.to_json(), "result": result._fields()}
    if (states := protocol._schema.states) is not None:
        fields |= encoding.to_json(states)
    arrays = {f"{group}.{k}": array for group, held in groups.items() for k, array in held.items()}
    is_newest = protocol._description.needs_newest_format or bool(groups.get("combinations"))
    version = 2 if is_newest else 1
    write_atomically(
        _checks.path("path", path), lambda file: format.write(file, fields, arrays, version)
    )


def opened(
    header: dict[str, Any], arrays: Arrays, split: Callable[[str, str], tuple[str, str, str]]
) -> tuple[Protocol, Result, dict[str, Arrays]]:
    """`split` finds the dot between a group and a name, either of which may be a path."""
    result = Result(**header["result"])
    engine = _engines.STEPPING[result.engine]
    _checks.whole("n", result.n, 2, engine.most_agents)
    _checks.whole("steps", result.steps, 0, engine.most_steps)
    groups: dict[str, Arrays] = {}
    for member, array in arrays.items():
        group, _, name = split(member, ".")
        groups.setdefault(group, {})[name] = array
    return _protocols.from_json(header), result, groups
