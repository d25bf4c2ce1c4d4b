"""Grids of trials."""

import contextlib
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

from .. import _checks
from .._files.store import Store
from .._progress import Progress
from .._protocols import Protocol
from .._protocols.ranks import Population, Ranks
from .._runs.simulation import Simulation
from .._runs.stopping import Until, step_limit
from .design import Design
from .dispatch import Finished, dispatch
from .grid import MAX_ROWS, make_grid
from .pools import pool_for
from .table import Table
from .trials import Cell, Outcome

if TYPE_CHECKING:
    import pandas as pd


class _Unsaid(str):
    """The default engine. Only its identity tells it from a choice of that engine."""


_UNSAID = _Unsaid("exact")


def sweep(
    protocols: Protocol | Iterable[Protocol],
    *,
    n: int | Iterable[int] | None = None,
    pairs: int | Iterable[int] = 1,
    rank: int | Iterable[int] | None = None,
    trials: int = 100,
    seed: _checks.Seed = None,
    engine: str | None = _UNSAID,
    max_steps: int | None = None,
    max_time: float | None = None,
    population: Population | Callable[[int, Any], Population] | None = None,
    until: Until = None,
    measure: Callable[[Simulation], Mapping[str, Any]] | None = None,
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
        n: One population size or several. A fixed `population` needs none.
        pairs: One number of colliding pairs or several; 0 gives distinct ranks. The building
            blocks have no ranks: they take only the default or 0, and their rows say 0.
        rank: A duplicated rank to fix, as in `Ranks.colliding`, or several to try in turn.
        trials: The trials for each combination.
        seed: As in `Simulation`. None reuses the seed of the store's first sweep, if there is one.
        engine: "exact", "counts", or "leap" for the approximate fast-forward engine. Left out, it
            is "counts" for a population given as counts.
        max_steps, max_time, until: As in `Simulation.run`. Trials that a limit cuts off stay in
            the table, with the `stop_reason` "max_steps".
        population: In place of `pairs` and `rank`: a population, or a function `(n, rng)` that
            returns one. `rng` is `numpy.random.default_rng` of the trial's seed.
        measure: A function of the finished simulation that returns a dict of numbers, which
            become columns.
        workers: How many jobs run at once. By default every core, or all that the executor has.
        executor: A `concurrent.futures` executor or a Dask `distributed.Client`. It is left open.
        store: An SQLite file that keeps finished trials, so that a rerun does only the rest.
            Trials of another `population`, `until` or `measure` are kept apart.
        progress: As in `Simulation.run`.
    """
    trials = _checks.whole("trials", trials, 1, MAX_ROWS)
    if isinstance(population, Ranks) and n is None and rank is None and str(pairs) == "1":
        n, pairs, rank, population = population.n, population.pairs, population.rank, None
    engine = None if engine is _UNSAID else engine
    design = Design(population, until, measure, max_steps, max_time)
    grid = make_grid(protocols, n, pairs, rank, trials, engine, design)
    current = {point[0]: point[0] for point in grid}
    current = {protocol: protocol._current(store is not None) for protocol in current}
    labels = design.labels(stored=store is not None)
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

        cells = [Cell(current[p], *place, sweep_seed, labels) for p, *place in grid]  # type: ignore
        table = Table(dict.fromkeys(cells, trials))
        if opened:
            for cell in cells:
                _resume(opened, cell, table, trials, design)
        missing = {cell: table.missing(cell) for cell in cells}
        done = len(cells) * trials - sum(map(len, missing.values()))
        if opened and done < len(cells) * trials:
            opened.check_writable()

        def keep(finished: list[Finished], hurry: bool) -> None:
            nonlocal done
            if opened:
                opened.patience = 0.5 if hurry else opened.patience
                rows_to_add = ((cell.key, *row) for cell, rows in finished for row in rows)
                opened.add(rows_to_add, version=2 if labels or any(p._code for p in current) else 1)
            for cell, rows in finished:
                table.put(cell, [trial for trial, _ in rows], rows)
                done += len(rows)
            bar.update(done)

        dispatch(missing, design, pool, keep)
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
                c.engine or "",
                repr(c.protocol),
                c.n,
                c.pairs or 0,
                c.key,
            ),
        )
        table = Table({cell: opened.counts[cells[cell]] for cell in order})
        for cell in order:
            start = 0
            for rows in opened.outcomes(cells[cell]):
                table.put(cell, range(start, start := start + len(rows)), rows)
    return table.to_frame()


def _resume(store: Store, cell: Cell, table: Table, trials: int, design: Design) -> None:
    max_steps = design.max_steps(cell.n)
    with store.reading():
        for page in store.outcomes(cell.key):
            rows = [
                (trial, outcome | {"max_steps": max_steps})
                for trial, outcome in page
                if trial < trials and _still_holds(cell, outcome, max_steps)
            ]
            table.put(cell, [trial for trial, _ in rows], rows)


def _still_holds(cell: Cell, outcome: Outcome, max_steps: int | None) -> bool:
    """Whether a stored trial would end in the same way under this `max_steps`."""
    reason, steps = outcome["stop_reason"], outcome["steps"]
    if outcome["max_steps"] == max_steps:
        return True
    # A function is also asked at the limit, where it might not have been asked otherwise.
    if reason in ("max_steps", "step_limit") or (reason == "until" and steps % cell.n):
        return False
    if max_steps is not None:
        return bool(steps <= max_steps)
    sure = reason in ("all_flagged", "first_flag") and cell.pairs and not cell.protocol._code
    goal = "final_epoch" if reason in ("until", "count") else reason
    return bool(sure or steps <= step_limit(cell.protocol, cell.n, goal))
