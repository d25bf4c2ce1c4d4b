"""What `run` and `sweep` do with their options. Each option arrives as a list, or as None."""

import argparse
import contextlib
import itertools
import json
import math
import sys
from collections.abc import Iterable
from typing import Any

from .. import _checks, _engines
from .._experiments import sweep as sweeps
from .._experiments.axes import MAX_CELLS
from .._experiments.design import Design
from .._experiments.grid import MAX_ROWS, make_grid
from .._experiments.table import cut_off
from .._protocols import Protocol
from .._protocols.ranks import Population, Ranks
from .._runs.leap import leap
from .._runs.simulation import Simulation
from .._states.display import texts
from .options import PROTOCOL_OPTIONS, flag, integer
from .output import Output
from .protocols import check_truth_values, find
from .ranks import read_ranks

#: The values of a variable that `run` prints.
_SHOWN = 8


def _all(args: argparse.Namespace, name: str, default: Any = None) -> list[Any]:
    """An option's distinct values. One that takes a list, or no value, counts as one."""
    given = getattr(args, name)
    if given is None:
        return [default]
    return [given] if "action" in PROTOCOL_OPTIONS.get(name, ()) else list(dict.fromkeys(given))


def _one(args: argparse.Namespace, name: str, default: Any = None) -> Any:
    first, *others = _all(args, name, default)
    if others:
        cure = "give one, or use sweep" if args.command == "run" else "give one"
        raise ValueError(f"{flag(name)} is given as both {first} and {others[0]}; {cure}")
    return first


def _refuse(args: argparse.Namespace, names: Iterable[str], context: str) -> None:
    for name in names:
        if getattr(args, name) is not None:
            raise ValueError(f"{flag(name)} cannot be used with {context}; leave it out")


def _protocol_options(args: argparse.Namespace) -> dict[str, list[Any]]:
    options = {k: _all(args, k) for k in PROTOCOL_OPTIONS if getattr(args, k) is not None}
    for name, value in args.set or ():
        if value not in options.setdefault(name, []):
            options[name].append(value)
        if args.command == "run" and len(options[name]) > 1:
            raise ValueError(f"--set gives {name} several values; give one, or use sweep")
    return options


def _counts(args: argparse.Namespace) -> dict[Any, Any]:
    _refuse(args, ("n", "pairs", "rank"), "--counts")
    if len(counts := dict(args.counts)) < len(args.counts):
        raise ValueError("--counts gives a state twice; give each once")
    return counts


def _build_protocols(args: argparse.Namespace) -> list[Protocol]:
    """Every combination of options. Each goes to the protocols that take it, and one must."""
    names, options = _all(args, "protocol", "full"), _protocol_options(args)
    makers = {name: find(name) for name in names}
    if unused := sorted(options.keys() - {k for _, takes in makers.values() for k in takes}):
        is_flag = getattr(args, unused[0], None) is not None
        named = flag(unused[0]) if is_flag else f"--set {unused[0]}"
        raise ValueError(f"{named} cannot be used with --protocol {' '.join(names)}; leave it out")
    protocols = []
    for name, (make, takes) in makers.items():
        given = {option: values for option, values in options.items() if option in takes}
        if missing := [k for k, is_needed in takes.items() if is_needed and k not in given]:
            named = (
                flag(missing[0]) if missing[0] in PROTOCOL_OPTIONS else f"--set {missing[0]}=..."
            )
            raise ValueError(f"--protocol {name} needs {named}")
        check_truth_values(make, given)
        if math.prod(map(len, given.values())) > MAX_CELLS:
            raise ValueError(f"a sweep may have {MAX_CELLS:,} combinations; give fewer")
        for values in itertools.product(*given.values()):
            protocols.append(make(**dict(zip(given, values, strict=True))))
    if not any(protocol._schema.detects for protocol in protocols):
        _refuse(args, ("pairs", "rank"), f"--protocol {' '.join(names)}")
    return protocols


def _population(args: argparse.Namespace, protocol: Protocol) -> Population:
    if args.counts and args.file is not None:
        raise ValueError("--counts cannot be used with a file; leave one out")
    if args.counts:
        return _counts(args)
    if args.file is None:
        if protocol._schema.states is not None:
            raise ValueError(
                f"{protocol._schema.name} has no start of its own; give --counts STATE=COUNT"
            )
        if args.n is None:
            raise ValueError("there is no population; give a file of ranks or --n, or --counts")
        _refuse(args, ("column", "sheet"), "--n")
        if not protocol._schema.detects:
            return _checks.whole("n", _one(args, "n"), 2, _engines.COUNTS.most_agents)
        return Ranks(_one(args, "n"), _one(args, "pairs", 1), _one(args, "rank"))

    path = None if args.file == "-" else _checks.path("the file's name", args.file)
    if path is not None and not path.exists():
        with contextlib.suppress(ValueError):
            raise FileNotFoundError(
                f"there is no file {args.file!r}; for a size, write --n {integer(args.file)}"
            )
    _refuse(args, ("n", "pairs", "rank"), "a file of ranks")
    return read_ranks(
        path, _one(args, "column"), _one(args, "sheet"), ranked=protocol._schema.takes_ranks
    )


def run(args: argparse.Namespace) -> None:
    for name in vars(args).keys() - {"command", "file", "json", "set", "counts"}:
        _one(args, name)
    (protocol,) = _build_protocols(args)
    population, seed = _population(args, protocol), _one(args, "seed")
    engine, schema = _engines.named(_one(args, "engine"), _engines.ALL), protocol._schema
    counts: dict[str, dict[str, int]] = {}
    if engine is None or engine.takes_steps:
        simulation = Simulation(protocol, population, seed=seed, engine=_one(args, "engine"))
        result = simulation.run(
            _one(args, "max_steps"), _one(args, "until"), max_time=_one(args, "max_time")
        )
        if schema.is_users and not schema.detects:  # Where the agents ended up is the outcome.
            counts = {name: _counts_by_text(simulation, name) for name in schema.variables}
    else:
        _refuse(args, ("max_steps", "max_time", "until"), f"--engine {engine.name}")
        result = leap(protocol, population, seed=seed)
    if args.json:
        more = {"counts": counts} if counts else {}
        print(json.dumps({"protocol": repr(protocol), **result._fields(), **more}))
        return
    print(result)
    for name, held in counts.items():
        shown = [f"{value}: {count:,}" for value, count in itertools.islice(held.items(), _SHOWN)]
        if len(held) > _SHOWN:
            shown.append(f"{len(held) - _SHOWN:,} more")
        print(f"  {name:<11}", "; ".join(shown))


def _counts_by_text(simulation: Simulation, variable: str) -> dict[str, int]:
    """The commonest value comes first."""
    values, counts = zip(*simulation.counts(variable).most_common(), strict=True)
    return dict(zip(texts(values), counts, strict=True))


def sweep(args: argparse.Namespace) -> None:
    import pandas as pd

    if not (args.n or args.counts):
        raise ValueError("there is no population; give --n, or --counts")
    population = _counts(args) if args.counts else None
    grid = {"n": args.n, "pairs": _all(args, "pairs", 1), "rank": _all(args, "rank")}
    protocols, store = _build_protocols(args), _one(args, "store")
    trials = _checks.whole("trials", _one(args, "trials", 100), 1, MAX_ROWS)
    seeds = [None if seed is None else _checks.seed(seed) for seed in _all(args, "seed")]
    names = ("engine", "until", "max_steps", "max_time")
    axes = (_all(args, name) for name in names)
    settings = list(itertools.product(*axes))

    # Find every mistake now, and not after hours of work.
    cells = 0
    for engine, until, steps, time in settings:
        design = Design(population, until, steps=steps, time=time)
        cells += len(
            make_grid(
                protocols, **grid, trials=trials, engine=engine, design=design, warning_texts=set()
            )
        )
    output = Output(_one(args, "output"), cells * trials * len(seeds), store)

    tables = []
    shared = {"trials": trials, "workers": _one(args, "workers"), "store": store, **grid}
    for seed in seeds:
        for setting in settings:
            options: dict[str, Any] = (
                shared | {"population": population} | dict(zip(names, setting, strict=True))
            )
            tables.append(sweeps.sweep(protocols, seed=seed, **options))
            seed = int(tables[-1]["sweep_seed"].iloc[0])
    table = pd.concat(tables, ignore_index=True)
    output.write(table)
    if cut := int(cut_off(table).sum()):
        print(f"{cut} of {len(table)} trials were cut off; see their stop_reason", file=sys.stderr)
