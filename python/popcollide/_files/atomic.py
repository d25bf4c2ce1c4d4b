"""Write a file so that a kill or a full disk leaves the earlier one whole."""

import contextlib
import os
import secrets
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO


def is_read_only(path: Path) -> bool:
    """The mode counts even for a user who could override it."""
    return path.exists() and not (path.stat().st_mode & 0o222 and os.access(path, os.W_OK))


def check_target(path: Path, name: str = "path") -> Path:
    """The file that `path` leads to, if it can be replaced."""
    target, named = Path(os.path.realpath(path)), f"{name} {str(path)!r}"
    # These lead to whatever an open stream writes to, which a rename would destroy.
    stream = os.path.abspath(path).startswith(("/dev/std", "/dev/fd/", "/proc/"))
    if stream or (target.exists() and not target.is_file()):
        kind = IsADirectoryError if target.is_dir() else OSError
        raise kind(f"{named} is not a regular file; name a file to write")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"{named} is in a folder that does not exist; create it")
    if is_read_only(target):
        raise PermissionError(f"{named} is read-only; make it writable, or name another file")
    return target


def _temporary(target: Path) -> Path:
    return target.with_name(f".popcollide-{secrets.token_hex(8)}.tmp")


def check_writable(path: Path, name: str) -> None:
    """Find out now, by trying, whether a file could be written here later."""
    trial = _temporary(check_target(path, name))
    try:
        trial.touch(exist_ok=False)
        trial.unlink()
    except OSError as error:
        raise type(error)(
            f"{name} {str(path)!r} cannot be written ({error.strerror}); choose another folder"
        ) from error


def write_atomically(path: Path, write: Callable[[BinaryIO], object]) -> None:
    target = check_target(path)
    temporary = _temporary(target)
    try:
        with temporary.open("xb") as file:
            with contextlib.suppress(OSError):
                shutil.copymode(target, temporary)
            write(file)
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, target)
    except OSError as error:
        message = f"{error.strerror or error}; nothing was saved, and any earlier file is unchanged"
        raise OSError(error.errno, message, str(path)) from error
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()
    # The rename is durable once the folder is synced. Some systems cannot sync one.
    with contextlib.suppress(OSError):
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
