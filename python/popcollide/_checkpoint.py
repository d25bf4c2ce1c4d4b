"""Checkpoints: a zip archive of `header.json` and one `.npy` member a variable.

`docs/formats.md` describes the format. Members are not compressed, so no size in a file can ask
for more memory than the file itself takes.
"""

import hashlib
import io
import json
import os
import zipfile
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from . import _checks, _core, _protocols
from ._protocols import Epidemic, Protocol
from ._ranks import MAX_AGENTS
from ._stopping import MILESTONES

if TYPE_CHECKING:
    from ._core import _History

FORMAT = "popcollide checkpoint"
VERSION = 1
_HEADER = "header.json"
_FOREIGN = "is not a popcollide checkpoint; pass a file written by save()"
_DTYPES = ("|b1", "|i1", "<i2", "<i4", "<i8")


class _Refused(ValueError):
    """What is wrong with a file that is not damaged."""


def write(file: BinaryIO, protocol: Protocol, seed: int, core: _core.Simulation) -> None:
    (steps, first_flag, completed, peak_bits), columns = core.snapshot()
    variables = {name: _narrowest(values) for name, values in columns}
    header = {
        "format": FORMAT,
        "version": VERSION,
        "protocol": _protocols.to_json(protocol),
        "n": core.n,
        "seed": seed,
        "steps": steps,
        "first_flag": first_flag,
        "completed": dict(zip(MILESTONES, completed, strict=True)),
        "peak_bits": peak_bits,
        "variables": list(variables),
    }
    header["sha256"] = _checksum(header, variables)
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_HEADER), json.dumps(header, indent=1))
        for name, values in variables.items():
            with archive.open(f"{name}.npy", "w", force_zip64=values.nbytes > 2**30) as member:
                np.lib.format.write_array(member, values, version=(1, 0), allow_pickle=False)


def read(file: BinaryIO, source: str) -> tuple[Protocol, int, _core.Simulation]:
    """The protocol, the seed and the core simulation. `source` names the file in errors."""
    size = file.seek(0, os.SEEK_END)
    file.seek(0)
    if file.read(4) != b"PK\x03\x04":
        raise ValueError(f"{source} {_FOREIGN}")
    try:
        with zipfile.ZipFile(file) as archive:
            return _read_archive(archive, size)
    except _Refused as error:
        raise ValueError(f"{source} {error}") from None
    except MemoryError:
        raise
    except Exception as error:
        # zipfile, json and numpy each have many ways to fail on bad bytes.
        raise ValueError(
            f"{source} is a damaged or truncated checkpoint ({error}); load another copy"
        ) from error


def _read_archive(archive: zipfile.ZipFile, size: int) -> tuple[Protocol, int, _core.Simulation]:
    def member(name: str) -> bytes:
        info = archive.getinfo(name)
        if info.compress_type != zipfile.ZIP_STORED:
            raise ValueError(f"{name} is compressed")
        return archive.read(info)

    if _HEADER not in archive.namelist():
        raise _Refused(_FOREIGN)
    if sum(info.compress_size for info in archive.infolist()) > size:
        raise ValueError("its members claim more bytes than it has")
    header = json.loads(member(_HEADER))
    if not isinstance(header, dict) or header.get("format") != FORMAT:
        raise _Refused(_FOREIGN)
    if _checks.whole("version", header["version"], 1, 2**63) > VERSION:
        raise _Refused(
            f"has format version {header['version']}, which is newer than this "
            f"release's {VERSION}; upgrade popcollide"
        )

    n = _checks.whole("n", header["n"], 2, MAX_AGENTS)
    names = dict.fromkeys(header["variables"])
    variables = {name: _parse_array(member(f"{name}.npy"), n) for name in names}
    if header.pop("sha256") != _checksum(header, variables):
        raise ValueError("the checksum does not match")

    protocol = _protocols.from_json(header["protocol"])
    if isinstance(protocol, Epidemic):
        rules = protocol._compile(n, int(variables["value"].max()))
    else:
        rules = protocol._compile(n)
    columns = [
        (name, values.astype(np.promote_types(values.dtype, np.int16)))
        for name, values in variables.items()
    ]
    seed = _checks.whole("seed", header["seed"], 0, 2**64 - 1)
    return (
        protocol,
        seed,
        _core.Simulation.restore(rules, n, columns, seed, "tuned", _history(header)),
    )


def _history(header: dict[str, Any]) -> "_History":
    steps = _checks.whole("steps", header["steps"], 0, _checks.MAX_STEPS)
    completed = [
        _checks.optional_whole(name, header["completed"][name], 0, steps) for name in MILESTONES
    ]
    first_flag = header["first_flag"] and tuple(header["first_flag"])
    return steps, first_flag, completed, header["peak_bits"]


def _parse_array(data: bytes, n: int) -> NDArray[Any]:
    """A view of the bytes. `numpy.load` would trust the shape in the member's header."""
    stream = io.BytesIO(data)
    np.lib.format.read_magic(stream)
    shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
    if dtype.str not in _DTYPES or shape != (n,) or len(data) - stream.tell() != n * dtype.itemsize:
        raise ValueError(f"a variable is not an array of {n} integers")
    return np.frombuffer(data, dtype, offset=stream.tell())


def _narrowest(values: NDArray[Any]) -> NDArray[Any]:
    if values.dtype == np.bool_:
        return values
    low, high = values.min(), values.max()
    fitting = (t for t in _DTYPES[1:] if np.iinfo(t).min <= low and high <= np.iinfo(t).max)
    return values.astype(next(fitting), copy=False)


def _checksum(header: dict[str, Any], variables: dict[str, NDArray[Any]]) -> str:
    digest = hashlib.sha256(json.dumps(header, sort_keys=True).encode())
    for values in variables.values():
        digest.update(values.dtype.str.encode())
        digest.update(values.data)
    return digest.hexdigest()
