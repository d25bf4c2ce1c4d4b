"""Write a file so that a kill or a full disk leaves the earlier one whole."""

import contextlib
import os
import secrets
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO


def check_target(path: Path) -> Path:
    """The file that `path` leads to, if it can be replaced."""
    target = Path(os.path.realpath(path))
    # These lead to whatever an open stream writes to, which a rename would destroy.
    stream = os.path.abspath(path).startswith(("/dev/std", "/dev/fd/", "/proc/"))
    if stream or (target.exists() and not target.is_file()):
        kind = IsADirectoryError if target.is_dir() else OSError
        raise kind(f"path {str(path)!r} is not a regular file; name a file to write")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"path {str(path)!r} is in a folder that does not exist; create it")
    return target


def write_atomically(path: Path, write: Callable[[BinaryIO], object]) -> None:
    target = check_target(path)
    temporary = target.with_name(f".popcollide-{secrets.token_hex(8)}.tmp")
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
