"""The command line's options. Each collects every value that it is given."""

import argparse
import ast
import contextlib
import dataclasses
import re
from decimal import Decimal
from typing import Any

from .. import _core, _engines, _protocols, library
from .._protocols.built_in import schema_of
from .._protocols.custom.rules import Rule

PROTOCOLS = {kind._command: kind for kind in _protocols.BY_NAME.values()}
LIBRARY = {name: value for name, value in vars(library).items() if isinstance(value, Rule)}
#: A rule that has a built-in protocol's name is told from it by a prefix.
NAMES = ", ".join([*PROTOCOLS, *(f"library.{k}" if k in PROTOCOLS else k for k in LIBRARY)])


def integer(text: str) -> int:
    """4096, 2^12, 2**12 or 1e6."""
    if power := re.fullmatch(r"(\d{1,4})(?:\^|\*\*)(\d{1,3})", text):
        return int(int(power[1]) ** int(power[2]))
    if re.fullmatch(r"[\d.]+e\d{1,2}", text) and text.count(".") < 2 and text[:2] != ".e":
        numerator, denominator = Decimal(text).as_integer_ratio()
        if denominator == 1:
            return numerator
    return int(text)


def assignment(text: str) -> tuple[Any, Any]:
    """NAME=VALUE. Each side is a number or a Python literal if it can be, and otherwise text."""

    def value(side: str) -> Any:
        for parse in (integer, ast.literal_eval):
            with contextlib.suppress(ValueError, SyntaxError, TypeError, RecursionError):
                return parse(side)
        return side

    name, given = text.rsplit("=", 1)
    return value(name), value(given)


def _protocol_options() -> dict[str, dict[str, Any]]:
    """An option for each argument of any protocol, as its annotation suggests."""
    options: dict[str, dict[str, Any]] = {}
    for field in (field for kind in PROTOCOLS.values() for field in dataclasses.fields(kind)):
        users = [
            name for name, kind in PROTOCOLS.items() if field.name in kind.__dataclass_fields__
        ]
        settings: dict[str, Any] = {"type": field.type if field.type in (float, str) else integer}
        if field.type is bool:
            settings = {"action": "store_true", "default": None}
        elif isinstance(field.default, tuple):
            settings |= {"nargs": "*", "action": "extend"}
        options[field.name] = settings | {"help": f"{', '.join(users)}: {field.metadata['help']}"}
    return options


PROTOCOL_OPTIONS = _protocol_options()


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        prog="popcollide", description="Run population protocols, such as collision detection."
    )
    top.add_argument("--version", action="version", version=f"%(prog)s {_core.VERSION}")
    commands = top.add_subparsers(dest="command", required=True)
    run = commands.add_parser(
        "run",
        help="one run",
        description="Run one population, generated or from a file, and print the result.",
        epilog="example: popcollide run --n 4096 --pairs 1 --seed 7",
        allow_abbrev=False,
    )
    grid = commands.add_parser(
        "sweep",
        help="a grid of runs, as a table",
        description="Run trials for every combination of the values given, with a row for each.",
        epilog="example: popcollide sweep --protocol backup cdwb --n 2^8 2^10 -o times.csv",
        allow_abbrev=False,
    )
    single: dict[str, Any] = {"action": "append"}

    run.add_argument("file", nargs="?", help="ranks, as text, .xlsx or .npy; - for standard input")
    run.add_argument("--column", help="the column of ranks: a name, a number or 'all'", **single)
    run.add_argument("--sheet", help="the sheet of ranks, in a workbook", **single)
    run.add_argument("--json", action="store_true", help="print the result as JSON")

    grid.add_argument("--trials", type=integer, help="for each combination (default 100)", **single)
    grid.add_argument("--workers", type=integer, help="default: every core", **single)
    grid.add_argument("--store", help="an SQLite file of finished trials, to resume from", **single)
    formats = ".csv, .csv.gz, .tsv, .parquet, .xlsx, .json and more (default: CSV, printed)"
    grid.add_argument("-o", "--output", help=formats, **single)

    _add_shared(run, single)
    _add_shared(grid, {"action": "extend", "nargs": "+"})
    return top


def _add_shared(command: argparse.ArgumentParser, how: dict[str, Any]) -> None:
    add = command.add_argument
    number: dict[str, Any] = {**how, "type": integer}
    add("-n", "--n", help="agents to generate: 4096, 2^12 or 1e6", **number)
    add("--pairs", help="colliding pairs among them (default 1)", **number)
    add("--rank", help="fix one duplicated rank", **number)
    add("--protocol", help=f"{NAMES}, or FILE.py:NAME (default: full)", **how)
    pairs: dict[str, Any] = {"action": "extend", "nargs": "+", "type": assignment}
    add("--set", metavar="NAME=VALUE", help="parameters of a rule", **pairs)
    add("--counts", metavar="STATE=COUNT", help="a population, as counts of states", **pairs)
    add("--seed", help="default: chosen, and reported", **number)
    add("--max-steps", help="cut a run off after this many steps", **number)
    add("--max-time", type=float, help="the same, in parallel time", **how)
    goals = (goal for name in _protocols.BY_NAME for goal in schema_of(name).milestones)
    add(
        "--until",
        choices=["first_flag", "silent", *dict.fromkeys(goals)],
        help="another goal",
        **how,
    )
    engines = "default: exact, or counts with --counts; leap is fast and approximate"
    add("--engine", choices=list(_engines.ALL), help=engines, **how)
    options = command.add_argument_group("protocol options")
    for name, settings in PROTOCOL_OPTIONS.items():
        options.add_argument(flag(name), **(settings if "action" in settings else settings | how))
