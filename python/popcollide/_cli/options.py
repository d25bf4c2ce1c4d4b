"""The `popcollide` command."""

import argparse
import dataclasses
import json
import os
import re
import sys
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from . import _checks, _core, _protocols
from ._atomic import check_target, write_atomically
from ._leap import leap
from ._protocols import Protocol
from ._files.ranks import read_ranks
from ._ranks import Population, Ranks
from ._simulation import Simulation
from ._sweep import sweep
from ._table import cut_off
from ._trials import ENGINES

PROTOCOLS: dict[str, type[Protocol]] = {
    "full": _protocols.CollisionDetection,
    "cdwb": _protocols.CollisionDetectionWithBounds,
    "backup": _protocols.Backup,
    "approximate": _protocols.Approximate,
    "phase-clock": _protocols.PhaseClock,
    "epidemic": _protocols.Epidemic,
}


def integer(text: str) -> int:
    """4096, 2^12, 2**12 or 1e6."""
    if power := re.fullmatch(r"(\d{1,4})(?:\^|\*\*)(\d{1,3})", text):
        return int(int(power[1]) ** int(power[2]))
    if re.fullmatch(r"[\d.]+e\d{1,2}", text) and text.count(".") < 2 and text[:2] != ".e":
        numerator, denominator = Decimal(text).as_integer_ratio()
        if denominator == 1:
            return numerator
    return int(text)


_PROTOCOL_OPTIONS: dict[str, dict[str, Any]] = {
    "m": {"type": integer, "help": "ticks in an epoch (default 16)"},
    "eta": {"type": float, "help": "the paper's eta (default 1)"},
    "derandomize": {"action": "store_true", "default": None, "help": "use roles for coins"},
    "n_lower": {"type": integer, "help": "cdwb: lower bound on n (default n)"},
    "n_upper": {"type": integer, "help": "cdwb: upper bound on n (default n)"},
    "leaders": {
        "type": integer,
        "nargs": "*",
        "action": "extend",
        "help": "cdwb: indices of the leaders (default 0)",
    },
    "segment_length": {"type": integer, "help": "cdwb: ranks in a segment"},
    "rounds": {"type": integer, "help": "cdwb: epochs for each segment"},
    "max_infectivity": {"type": integer, "help": "cdwb: log of the largest group"},
    "final_epoch": {"type": integer, "help": "phase-clock: the epoch to reach"},
}


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="popcollide", description="Simulate Araya and Sudo's collision detection protocol."
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {_core.VERSION}")
    commands = parser.add_subparsers(dest="command", required=True)

    run = commands.add_parser(
        "run",
        help="one run",
        description="Run one population, generated or from a file, and print the result.",
        epilog="example: popcollide run --n 4096 --pairs 1 --seed 7",
        allow_abbrev=False,
    )
    run.set_defaults(action=_run)
    run.add_argument("file", nargs="?", help="ranks, as text (one a line, or a list) or .npy")
    run.add_argument("--column", help="the file's column of ranks: a name, a number or 'all'")
    run.add_argument("-n", "--n", type=integer, help="generate this many agents: 4096, 2^12 or 1e6")
    run.add_argument("--pairs", type=integer, help="colliding pairs among them (default 1)")
    run.add_argument("--protocol", choices=PROTOCOLS, default="full", help="default: full")
    run.add_argument(
        "--until", choices=("first_flag", "counted", "final_epoch"), help="another goal"
    )
    run.add_argument("--json", action="store_true", help="print the result as JSON")

    grid = commands.add_parser(
        "sweep",
        help="a grid of runs, as CSV",
        description="Run trials for each protocol, n and number of pairs, with a row for each.",
        epilog="example: popcollide sweep --protocol backup cdwb --n 2^8 2^10 -o times.csv",
        allow_abbrev=False,
    )
    grid.set_defaults(action=_sweep)
    grid.add_argument(
        "-n",
        "--n",
        type=integer,
        nargs="+",
        action="extend",
        required=True,
        help="population sizes",
    )
    grid.add_argument("--pairs", type=integer, nargs="+", action="extend", help="default: 1")
    grid.add_argument(
        "--protocol", choices=PROTOCOLS, nargs="+", action="extend", help="default: full"
    )
    grid.add_argument(
        "--trials", type=integer, default=100, help="for each combination (default 100)"
    )
    grid.add_argument("--workers", type=integer, help="default: every core")
    grid.add_argument("--store", help="an SQLite file of finished trials, to resume from")
    grid.add_argument("-o", "--output", help="the CSV file (default: standard output)")

    for command in (run, grid):
        command.add_argument("--rank", type=integer, help="fix one duplicated rank")
        command.add_argument("--seed", type=integer, help="default: chosen, and reported")
        command.add_argument(
            "--max-steps", type=integer, help="cut a run off after this many steps"
        )
        command.add_argument(
            "--engine", choices=ENGINES, default="exact", help="leap is fast and approximate"
        )
        options = command.add_argument_group("protocol options")
        for name, settings in _PROTOCOL_OPTIONS.items():
            options.add_argument(_option(name), **settings)
    return parser


def _option(name: str) -> str:
    return "--" + name.replace("_", "-")


def _refuse(args: argparse.Namespace, names: Sequence[str], context: str) -> None:
    for name in names:
        if getattr(args, name) is not None:
            raise ValueError(f"{_option(name)} cannot be used with {context}; leave it out")


def _build_protocols(args: argparse.Namespace, names: list[str]) -> list[Protocol]:
    """Each option goes to the protocols that take it, and at least one must."""
    takes = {name: {field.name for field in dataclasses.fields(PROTOCOLS[name])} for name in names}
    unusable = [
        option for option in _PROTOCOL_OPTIONS if not any(option in t for t in takes.values())
    ]
    _refuse(args, unusable, f"--protocol {' '.join(names)}")
    if "phase-clock" in names and args.final_epoch is None:
        raise ValueError("--protocol phase-clock needs --final-epoch")
    given = {name: value for name, value in vars(args).items() if value is not None}
    return [PROTOCOLS[name](**{k: given[k] for k in takes[name] & given.keys()}) for name in names]


def _population(args: argparse.Namespace, protocol: Protocol) -> Population:
    if args.file is not None:
        _refuse(args, ("n", "pairs", "rank"), "a file of ranks")
        ranked = not isinstance(protocol, _protocols.Epidemic)
        return read_ranks(_checks.path("file", args.file), args.column, ranked=ranked)
    if args.n is None:
        raise ValueError("there is no population; give a file of ranks, or --n")
    _refuse(args, ("column",), "--n")
    if not protocol._detects:
        _refuse(args, ("pairs", "rank"), f"--protocol {args.protocol}")
        return int(args.n)
    return Ranks(args.n, 1 if args.pairs is None else args.pairs, args.rank)


def _run(args: argparse.Namespace) -> None:
    (protocol,) = _build_protocols(args, [args.protocol])
    population = _population(args, protocol)
    if args.engine == "leap":
        _refuse(args, ("max_steps", "until"), "--engine leap")
        result = leap(protocol, population, seed=args.seed)
    else:
        result = Simulation(protocol, population, seed=args.seed).run(args.max_steps, args.until)
    print(json.dumps({"protocol": repr(protocol), **vars(result)}) if args.json else result)


def _sweep(args: argparse.Namespace) -> None:
    output = (
        None if args.output in (None, "-", "/dev/stdout") else _checks.path("--output", args.output)
    )
    if output is not None:
        # Find a bad path now, and not after hours of work.
        check_target(output)
        if args.store and output.resolve() == _checks.path("--store", args.store).resolve():
            raise ValueError("--output would overwrite --store; name two files")
    protocols = _build_protocols(args, args.protocol or ["full"])
    if not any(protocol._detects for protocol in protocols):
        _refuse(args, ("pairs", "rank"), "protocols that have no ranks")
    passed = ("n", "rank", "trials", "seed", "engine", "max_steps", "workers", "store")
    table = sweep(protocols, pairs=args.pairs or 1, **{k: getattr(args, k) for k in passed})
    if output is None:
        table.to_csv(sys.stdout, index=False, lineterminator="\n")
    else:
        write_atomically(output, lambda file: table.to_csv(file, index=False))
    if cut := int(cut_off(table).sum()):
        print(f"{cut} of {len(table)} trials were cut off; see their stop_reason", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    """Returns 0 whatever the agents answer, 2 for bad input, and 130 after Ctrl-C."""
    args = _parser().parse_args(argv)
    try:
        args.action(args)
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader has left. Python would complain again as it flushes on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (ValueError, TypeError, OSError, MemoryError) as error:
        print(f"popcollide {args.command}: error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print(f"popcollide {args.command}: interrupted", file=sys.stderr)
        return 130
    return 0
