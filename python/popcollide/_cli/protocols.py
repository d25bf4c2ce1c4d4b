"""Protocols by their name on the command line: built in, or from a user's file."""

import inspect
import runpy
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .._protocols import Protocol
from .._protocols.custom.rules import Rule
from .options import LIBRARY, NAMES, PROTOCOLS


def find(name: str) -> tuple[Callable[..., Protocol], dict[str, bool]]:
    """What makes the protocol, and for each of its arguments, whether it must be given."""
    maker: Any = (
        PROTOCOLS.get(name) or LIBRARY.get(name.removeprefix("library.")) or _from_file(name)
    )
    if isinstance(maker, Protocol):
        return lambda: maker, {}
    arguments = inspect.signature(maker).parameters.values()
    return maker, {p.name: p.default is p.empty for p in arguments if p.name != "n"}


def check_truth_values(make: Callable[..., Protocol], given: dict[str, list[Any]]) -> None:
    """The text "false" would count as true."""
    for name, values in given.items():
        takes_text = isinstance(inspect.signature(make).parameters[name].default, str)
        for value in values:
            if isinstance(value, str) and value.lower() in ("true", "false") and not takes_text:
                raise ValueError(
                    f"--set {name}={value} may be text or a truth value; write {value.title()}, "
                    "or for text, give the parameter a string as its default"
                )


def _from_file(name: str) -> Rule | Protocol:
    file, _, member = name.rpartition(":")
    if not file.endswith(".py"):
        raise ValueError(f"--protocol must be {NAMES} or FILE.py:NAME, not {name!r}")
    sys.path.insert(0, str(Path(file).resolve().parent))  # As for a script, so its imports work.
    try:
        defined = runpy.run_path(file, run_name="__popcollide__")
    except OSError:
        raise
    except Exception as error:
        raise RuntimeError(f"--protocol {file} could not be run") from error
    found = {k: v for k, v in defined.items() if isinstance(v, Rule | Protocol)}
    if member not in found:
        raise ValueError(f"--protocol {file} has no protocol {member!r}; it has {list(found)}")
    return found[member]
