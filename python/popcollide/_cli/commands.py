"""What `run` and `sweep` do with their options. Each option arrives as a list, or as None."""

import argparse
import contextlib
import dataclasses
import itertools
import json
import math
import sys
from collections.abc import Iterable
from typing import Any

from .. import _checks, _protocols, _sweep
from .._files.ranks import read_ranks
from .._leap import leap
from .._protocols import Protocol
from .._ranks import Population, Ranks
from .._simulation import Simulation
from .._table import cut_off
from .options import PROTOCOL_OPTIONS, PROTOCOLS, flag, integer
from .output import Output


def _all(args: argparse.Namespace, name: str, default: Any = None) -> list[Any]:
    """An option's distinct values. One that takes a list, or no value, counts as one."""
    given = getattr(args, name)
    if given is None:
        return [default]
    return [given] if name == "leaders" or given is True else list(dict.fromkeys(given))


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


def _build_protocols(args: argparse.Namespace) -> list[Protocol]:
    """Every combination of options. Each goes to the protocols that take it, and one must."""
    names = _all(args, "protocol", "full")
    takes = {name: dataclasses.fields(PROTOCOLS[name]) for name in names}
    taken = {field.name for fields in takes.values() for field in fields}
    _refuse(args, (o for o in PROTOCOL_OPTIONS if o not in taken), f"--protocol {' '.join(names)}")
    protocols = []
    for name, fields in takes.items():
        given = {f.name: _all(args, f.name) for f in fields if getattr(args, f.name) is not None}
        for field in fields:
            if field.default is dataclasses.MISSING and field.name not in given:
                raise ValueError(f"--protocol {name} needs {flag(field.name)}")
        if math.prod(map(len, given.values())) > _sweep.MAX_CELLS:
            raise ValueError(f"a sweep may have {_sweep.MAX_CELLS:,} combinations; give fewer")
        for values in itertools.product(*given.values()):
            protocols.append(PROTOCOLS[name](**dict(zip(given, values, strict=True))))
    if not any(protocol._detects for protocol in protocols):
        _refuse(args, ("pairs", "rank"), f"--protocol {' '.join(names)}")
    return protocols


def _population(args: argparse.Namespace, protocol: Protocol) -> Population:
    if args.file is None:
        if args.n is None:
            raise ValueError("there is no population; give a file of ranks, or --n")
        _refuse(args, ("column", "sheet"), "--n")
        ranks = Ranks(_one(args, "n"), _one(args, "pairs", 1), _one(args, "rank"))
        return ranks if protocol._detects else ranks.n

    path = None if args.file == "-" else _checks.path("the file's name", args.file)
    if path is not None and not path.exists():
        with contextlib.suppress(ValueError):
            raise FileNotFoundError(
                f"there is no file {args.file!r}; for a size, write --n {integer(args.file)}"
            )
    _refuse(args, ("n", "pairs", "rank"), "a file of ranks")
    ranked = not isinstance(protocol, _protocols.Epidemic)
    return read_ranks(path, _one(args, "column"), _one(args, "sheet"), ranked=ranked)


def run(args: argparse.Namespace) -> None:
    for name in vars(args).keys() - {"command", "file", "json"}:
        _one(args, name)
    (protocol,) = _build_protocols(args)
    population, seed = _population(args, protocol), _one(args, "seed")
    if _one(args, "engine") == "leap":
        _refuse(args, ("max_steps", "until"), "--engine leap")
        result = leap(protocol, population, seed=seed)
    else:
        simulation = Simulation(protocol, population, seed=seed)
        result = simulation.run(_one(args, "max_steps"), _one(args, "until"))
    print(json.dumps({"protocol": repr(protocol), **vars(result)}) if args.json else result)


def sweep(args: argparse.Namespace) -> None:
    import pandas as pd

    grid = {"n": args.n, "pairs": _all(args, "pairs", 1), "rank": _all(args, "rank")}
    protocols, store = _build_protocols(args), _one(args, "store")
    trials = _checks.whole("trials", _one(args, "trials", 100), 1, _sweep.MAX_ROWS)
    seeds = [None if seed is None else _checks.seed(seed) for seed in _all(args, "seed")]
    limits = [
        _checks.optional_whole("max_steps", limit, 0, _checks.MAX_STEPS)
        for limit in _all(args, "max_steps")
    ]
    settings = list(itertools.product(_all(args, "engine", "exact"), limits))

    # Find every mistake now, and not after hours of work.
    cells = sum(
        len(_sweep.make_grid(protocols, **grid, trials=trials, engine=engine, max_steps=limit))
        for engine, limit in settings
    )
    output = Output(_one(args, "output"), cells * trials * len(seeds), store)

    tables = []
    shared = {"trials": trials, "workers": _one(args, "workers"), "store": store, **grid}
    for seed in seeds:
        for engine, limit in settings:
            tables.append(
                _sweep.sweep(protocols, seed=seed, engine=engine, max_steps=limit, **shared)
            )
            seed = int(tables[-1]["sweep_seed"].iloc[0])
    table = pd.concat(tables, ignore_index=True)
    output.write(table)
    if cut := int(cut_off(table).sum()):
        print(f"{cut} of {len(table)} trials were cut off; see their stop_reason", file=sys.stderr)
