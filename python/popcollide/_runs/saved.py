"""What the files of traces and of changes share."""

from collections.abc import Mapping
from typing import Any

from .. import _checks, _protocols
from .._files.archive import Arrays, Format
from .._files.atomic import write_atomically
from .._protocols import Protocol
from .._protocols.ranks import MAX_COUNTED
from .result import Result


def save(
    format: Format,
    path: object,
    protocol: Protocol,
    result: Result,
    groups: Mapping[str, Arrays],
    **fields: Any,
) -> None:
    """Each array becomes the member `group.name`."""
    fields |= {"protocol": protocol._to_json(), "result": vars(result)}
    if (states := protocol._states_json()) is not None:
        fields["states"] = states
    arrays = {f"{group}.{k}": array for group, held in groups.items() for k, array in held.items()}
    write_atomically(_checks.path("path", path), lambda file: format.write(file, fields, arrays))


def opened(header: dict[str, Any], arrays: Arrays) -> tuple[Protocol, Result, dict[str, Arrays]]:
    result = Result(**header["result"])
    _checks.whole("n", result.n, 2, MAX_COUNTED)
    _checks.whole("steps", result.steps, 0, _checks.MAX_STEPS[result.engine])
    groups: dict[str, Arrays] = {}
    for member, array in arrays.items():
        group, _, name = member.partition(".")
        groups.setdefault(group, {})[name] = array
    return _protocols.from_json(header["protocol"], header.get("states")), result, groups
