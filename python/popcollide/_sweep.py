"""Grids of trials."""

import contextlib
import itertools
import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from . import _checks
from ._checks import spelled
from ._dispatch import Finished, dispatch
from ._pools import pool_for
from ._progress import Progress
from ._protocols import Protocol, check_protocol
from ._ranks import Ranks
from ._store import Store
from ._table import Table
from ._trials import ENGINES, Cell, Outcome, check_runnable

if TYPE_CHECKING:
    import pandas as pd

MAX_ROWS = 10**7
MAX_CELLS = 10**5


def sweep(
    protocols: Protocol | Iterable[Protocol],
    *,
    n: int | Iterable[int],
    pairs: int | Iterable[int] = 1,
    rank: int | Iterable[int] | None = None,
    trials: int = 100,
    seed: _checks.Seed = None,
    engine: str = "exact",
    max_steps: int | None = None,
    workers: int | None = None,
    executor: Any = None,
    store: _checks.PathLike | None = None,
    progress: bool | None = None,
) -> "pd.DataFrame":
    """Run every combination of protocol, n, pairs and rank, with a row for each trial.

    A trial's seed follows from `seed` and the trial's own identity, so its row is the same
    whatever else the grid holds and wherever it runs. A sweep may have 10**7 rows.

    Args:
        protocols: One protocol or several.
        n: One population size or several.
        pairs: One number of colliding pairs or several; 0 gives distinct ranks. The building
            blocks have no ranks: they take only the default or 0, and their rows say 0.
        rank: A duplicated rank to fix, as in `Ranks.colliding`, or several to try in turn.
        trials: The trials for each combination.
        seed: As in `Simulation`. None reuses the seed of the store's first sweep, if there is one.
        engine: "exact", or "leap" for the approximate fast-forward engine.
        max_steps: As in `Simulation.run`. Trials that it cuts off have `stable` False.
        workers: How many jobs run at once. By default every core, or all that the executor has.
        executor: A `concurrent.futures` executor or a Dask `distributed.Client`. It is left open.
        store: An SQLite file that keeps finished trials, so that a rerun does only the rest.
        progress: As in `Simulation.run`.
    """
    trials = _checks.whole("trials", trials, 1, MAX_ROWS)
    max_steps = _checks.optional_whole("max_steps", max_steps, 0, _checks.MAX_STEPS)
    grid = make_grid(protocols, n, pairs, rank, trials, engine, max_steps)
    pool = pool_for(executor, workers)
    bar = Progress(progress, "trials", len(grid) * trials)
    path = None if store is None else _checks.path("store", store)
    sweep_seed = _checks.seed(seed)

    with contextlib.ExitStack() as stack:
        stack.enter_context(bar)
        opened = None
        if path is not None:
            opened = stack.enter_context(contextlib.closing(Store(path, create=True)))
            first_seed = opened.default_seed(sweep_seed)
            sweep_seed = first_seed if seed is None else sweep_seed

        cells = [Cell(protocol, ranks, engine, sweep_seed) for protocol, ranks in grid]
        table = Table(dict.fromkeys(cells, trials))
        if opened:
            for cell in cells:
                _resume(opened, cell, table, trials, max_steps)
        missing = {cell: table.missing(cell) for cell in cells}
        done = len(cells) * trials - sum(map(len, missing.values()))
        if opened and done < len(cells) * trials:
            opened.check_writable()

        def keep(finished: list[Finished], hurry: bool) -> None:
            nonlocal done
            if opened:
                opened.patience = 0.5 if hurry else opened.patience
                opened.add((cell.key, *row) for cell, rows in finished for row in rows)
            for cell, rows in finished:
                table.put(cell, [trial for trial, _ in rows], rows)
                done += len(rows)
            bar.update(done)

        dispatch(missing, max_steps, pool, keep)
    return table.to_frame()


def load_sweep(store: _checks.PathLike) -> "pd.DataFrame":
    """Every trial in a store, in the form that `sweep` returns."""
    opened = Store(_checks.path("store", store), create=False)
    with contextlib.closing(opened), opened.reading():
        cells = {Cell.from_key(key): key for key in opened.counts}
        order = sorted(
            cells,
            key=lambda c: (
                c.sweep_seed,
                c.engine,
                repr(c.protocol),
                c.ranks.n,
                c.ranks.pairs,
                c.key,
            ),
        )
        table = Table({cell: opened.counts[cells[cell]] for cell in order})
        for cell in order:
            start = 0
            for rows in opened.outcomes(cells[cell]):
                table.put(cell, range(start, start := start + len(rows)), rows)
    return table.to_frame()


def _resume(store: Store, cell: Cell, table: Table, trials: int, max_steps: int | None) -> None:
    with store.reading():
        for page in store.outcomes(cell.key):
            rows = [
                (trial, outcome | {"max_steps": max_steps})
                for trial, outcome in page
                if trial < trials and _still_holds(outcome, max_steps)
            ]
            table.put(cell, [trial for trial, _ in rows], rows)


def _still_holds(outcome: Outcome, max_steps: int | None) -> bool:
    """Whether a stored trial would end in the same way under this `max_steps`."""
    if outcome["stop_reason"] in ("max_steps", "step_limit"):
        return bool(outcome["max_steps"] == max_steps)
    return max_steps is None or outcome["steps"] <= max_steps


def _listed(name: str, value: object) -> list[Any]:
    if isinstance(value, str) or not isinstance(value, Iterable):
        return [value]
    if getattr(value, "shape", None) == ():
        return [value.item()]  # type: ignore[attr-defined]
    values = list(itertools.islice(value, MAX_CELLS + 1))
    if not values:
        raise ValueError(f"{name} is empty; give at least one value")
    return values


def make_grid(
    protocols: object,
    n: object,
    pairs: object,
    rank: object,
    trials: int,
    engine: str,
    max_steps: int | None,
) -> list[tuple[Protocol, Ranks]]:
    """The combinations in order, each once and each known to run."""
    if _checks.choice("engine", engine, ENGINES) == "leap" and max_steps is not None:
        raise ValueError(
            f"leap always runs to the end; leave out {spelled('max_steps')}, "
            f"or use {spelled('engine', 'exact')}"
        )
    axes = {"protocols": protocols, "n": n, "pairs": pairs, "rank": rank}
    listed = [_listed(name, values) for name, values in axes.items()]
    size = math.prod(map(len, listed))
    if size > MAX_CELLS or size * trials > MAX_ROWS:
        raise ValueError(
            f"a sweep may have {MAX_CELLS:,} combinations of {spelled('n')} and the rest, and "
            f"{MAX_ROWS:,} rows; lower {spelled('trials')}, or split the grid over several sweeps"
        )
    grid: dict[tuple[Protocol, Ranks], None] = {}
    for protocol, agents, colliding, fixed in itertools.product(*listed):
        protocol = check_protocol("protocols", protocol)
        ranks = Ranks(agents, colliding, fixed)
        if not protocol._detects and (fixed is not None or listed[2] not in ([0], [1])):
            raise ValueError(
                f"{type(protocol).__name__} has no ranks; "
                f"leave out {spelled('pairs')} and {spelled('rank')}"
            )
        ranks = ranks if protocol._detects else Ranks(ranks.n)
        check_runnable(protocol, ranks, engine)
        grid[protocol, ranks] = None
    return list(grid)
