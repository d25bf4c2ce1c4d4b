"""Our one container: a zip archive of `header.json` and flat `.npy` members, under a checksum.

`docs/reference/formats.md` describes it. Members are not compressed, so no size in a file can
ask for more memory than the file itself takes.
"""

import hashlib
import json
import os
import zipfile
from collections.abc import Callable
from typing import Any, BinaryIO, NamedTuple, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from .. import _checks

Arrays: TypeAlias = dict[str, NDArray[Any]]
_T = TypeVar("_T")
_HEADER = "header.json"
_DTYPES = ("|b1", "|i1", "<i2", "<i4", "<i8")
_CHUNK = 2**20


class RefusedError(ValueError):
    """What is wrong with a file that is not damaged."""


class Format(NamedTuple):
    noun: str
    #: The newest version.
    version: int

    def write(self, file: BinaryIO, fields: dict[str, Any], arrays: Arrays, version: int) -> None:
        """`version` is the oldest that can hold this, so that older releases read what they can."""
        flat: Arrays = {
            name: np.ascontiguousarray(values).reshape(-1) for name, values in arrays.items()
        }
        header = {"format": f"popcollide {self.noun}", "version": version}
        header |= fields | {"variables": list(flat)}
        header["sha256"] = checksum(header, flat)
        with zipfile.ZipFile(file, "w") as archive:
            archive.writestr(zipfile.ZipInfo(_HEADER), json.dumps(header, indent=1))
            for name, values in flat.items():
                with archive.open(f"{name}.npy", "w", force_zip64=values.nbytes > 2**30) as member:
                    np.lib.format.write_array(member, values, version=(1, 0), allow_pickle=False)

    def read(
        self, file: BinaryIO, source: str, build: Callable[[dict[str, Any], Arrays], _T]
    ) -> _T:
        """What `build` makes of the header and the arrays. `source` names the file in errors."""
        size = file.seek(0, os.SEEK_END)
        file.seek(0)
        try:
            if file.read(4) != b"PK\x03\x04":
                raise self._foreign()
            with zipfile.ZipFile(file) as archive:
                return build(*self._contents(archive, size))
        except RefusedError as error:
            raise ValueError(f"{source} {error}") from None
        except MemoryError:
            raise
        except Exception as error:
            # zipfile, json and numpy each have many ways to fail on bad bytes.
            raise ValueError(
                f"{source} is a damaged or truncated {self.noun} ({error}); load another copy"
            ) from error

    def load(self, path: object, build: Callable[[dict[str, Any], Arrays], _T]) -> _T:
        checked = _checks.path("path", path)
        with checked.open("rb") as file:
            return self.read(file, f"path {str(checked)!r}", build)

    def _foreign(self, found: object = None) -> RefusedError:
        ours = isinstance(found, str) and found.startswith("popcollide ")
        cure = f"it is a {str(found)[:40]!r}" if ours else "pass a file written by save()"
        return RefusedError(f"is not a popcollide {self.noun}; {cure}")

    def _contents(self, archive: zipfile.ZipFile, size: int) -> tuple[dict[str, Any], Arrays]:
        if _HEADER not in archive.namelist():
            raise self._foreign()
        members = archive.infolist()
        if any(info.compress_type != zipfile.ZIP_STORED for info in members):
            raise ValueError("a member is compressed")
        if sum(max(info.compress_size, info.file_size) for info in members) > size:
            raise ValueError("its members claim more bytes than it has")
        header = json.loads(archive.read(_HEADER))
        found = header.get("format") if isinstance(header, dict) else None
        if found != f"popcollide {self.noun}":
            raise self._foreign(found)
        if _checks.whole("version", header["version"], 1, 2**63) > self.version:
            raise RefusedError(
                f"has format version {header['version']}, which is newer than this "
                f"release's {self.version}; upgrade popcollide"
            )
        arrays = {
            name: _array(archive, f"{name}.npy") for name in dict.fromkeys(header["variables"])
        }
        if header.pop("sha256") != checksum(header, arrays):
            raise ValueError("the checksum does not match")
        return header, arrays


def _array(archive: zipfile.ZipFile, name: str) -> NDArray[Any]:
    """`numpy.load` would trust the shape in the member's header."""
    with archive.open(name) as member:
        np.lib.format.read_magic(member)
        shape, _, dtype = np.lib.format.read_array_header_1_0(member)
        size = archive.getinfo(name).file_size - member.tell()
        allowed = (*_DTYPES, "<f8") if name == "summary.step.npy" else _DTYPES
        if dtype.str not in allowed or len(shape) != 1 or size != shape[0] * dtype.itemsize:
            raise ValueError(f"{name} is not an array of integers")
        data = np.empty(size, np.uint8)
        for start in range(0, size, _CHUNK):
            data[start : start + _CHUNK] = np.frombuffer(member.read(_CHUNK), np.uint8)
    if dtype == np.bool_ and data.max(initial=0) > 1:
        raise ValueError(f"{name} is not an array of booleans")
    array: NDArray[Any] = data.view(dtype)
    return array


def narrowest(values: NDArray[Any]) -> NDArray[Any]:
    if values.dtype == np.bool_:
        return values
    low, high = values.min(), values.max()
    fitting = (t for t in _DTYPES[1:] if np.iinfo(t).min <= low and high <= np.iinfo(t).max)
    return values.astype(next(fitting), copy=False)


def checksum(header: dict[str, Any], arrays: Arrays) -> str:
    digest = hashlib.sha256(json.dumps(header, sort_keys=True).encode())
    for values in arrays.values():
        digest.update(values.dtype.str.encode())
        digest.update(values.data)
    return digest.hexdigest()
