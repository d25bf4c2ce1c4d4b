"""Whose code a module holds: a library's, which counts by its version, or the user's."""

import functools
import hashlib
import sys
import sysconfig
from pathlib import Path

_INSTALLED = {"site-packages", "dist-packages"}


def package_of(module: object) -> str:
    """A class that Cython made may have something other than a string as its `__module__`."""
    return module.partition(".")[0] if isinstance(module, str) else ""


def _file(package: str) -> str:
    return getattr(sys.modules.get(package), "__file__", None) or ""


@functools.cache
def _is_installed(file: str) -> bool:
    return not _INSTALLED.isdisjoint(Path(file).parts)


@functools.cache
def _comes_with_python(file: str) -> bool:
    path = Path(file).resolve()
    base = {"base": sys.base_prefix, "platbase": sys.base_exec_prefix}
    folders = [sysconfig.get_path(name, vars=base) for name in ("stdlib", "platstdlib")]
    folders.append(f"{sys.base_exec_prefix}/DLLs")
    return any(path.is_relative_to(Path(folder).resolve()) for folder in folders)


def is_standard(package: str) -> bool:
    """A user's `sched.py` has the name of a standard module, but not its place."""
    file = _file(package)
    return package in sys.stdlib_module_names and (not file or _comes_with_python(file))


def is_library(module: str | None, own: str = "") -> bool:
    """`own` is an installed package that holds the protocol itself, and so is the user's."""
    package = package_of(module)
    if package in ("__main__", own):
        return False
    return package == "popcollide" or is_standard(package) or _is_installed(_file(package))


def home_of(function: object) -> str:
    """The package to pass as `own` for a protocol's function."""
    package = package_of(getattr(function, "__module__", None))
    return "" if package == "popcollide" or is_standard(package) else package


def version(module: str) -> tuple[str, str]:
    package = package_of(module)
    if package == "popcollide":  # Its results are the same in every release.
        return package, ""
    return module, str(getattr(sys.modules.get(package), "__version__", ""))


def unversioned_source(module: str | None) -> str | None:
    """A digest of the source of an installed package that states no version."""
    package = package_of(module)
    if package == "popcollide" or version(package)[1] or not _is_installed(_file(package)):
        return None
    file = Path(_file(package))
    files = sorted(file.parent.rglob("*.py")) if file.stem == "__init__" else [file]
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()
