"""Grids of trials."""

# So that the signature prints its types by their short names.
from __future__ import annotations

import contextlib
import dataclasses
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

from .. import _checks
from .._files.store import Store
from .._graphs import GraphLike, makes_graphs, read_graph
from .._progress import Progress
from .._protocols import Protocol
from .._protocols.custom.base import Custom
from .._protocols.ranks import Population, Ranks
from .._runs.goals import Until
from . import resuming
from .cell import Cell
from .design import Design
from .dispatch import Finished, dispatch
from .grid import MAX_ROWS, make_grid
from .pools import pool_for
from .table import Table

if TYPE_CHECKING:
    import pandas as pd


Maker: TypeAlias = Callable[..., Protocol]
Protocols: TypeAlias = Protocol | Maker | Iterable[Protocol | Maker]


class _Warnings:
    """Warnings, each shown once, at the line that called `sweep`."""

    def __init__(self) -> None:
        self.found: set[str] = set()
        self._shown: set[str] = set()

    def show(self) -> None:
        for message in sorted(self.found - self._shown):
            warnings.warn(message, stacklevel=3)
        self._shown |= self.found


def sweep(
    protocols: Protocols,
    *,
    n: int | Iterable[int] | None = None,
    pairs: int | Iterable[int] = 1,
    rank: int | Iterable[int] | None = None,
    over: Mapping[str, Any] | None = None,
    trials: int = 100,
    seed: _checks.Seed = None,
    engine: str | None = None,
    max_steps: int | None = None,
    max_time: float | None = None,
    population: Population | Callable[..., Population] | None = None,
    graph: GraphLike | Callable[..., GraphLike] = None,
    until: Until = None,
    measure: Callable[..., Mapping[str, Any]] | None = None,
    workers: int | None = None,
    executor: Any = None,
    store: _checks.PathLike | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Run every combination of protocol, n, pairs, rank and your own axes. Each trial is a row.

    A trial's seed follows from `seed` and the trial's own identity, so its row is the same
    whatever else the grid holds and wherever it runs. A sweep may have 10**7 rows.

    Args:
        protocols: One protocol or several. Each may be a function that makes one, from `n` and
            any axes that it names.
        n: One population size or several. A fixed `population` or `graph` needs none.
        pairs: One number of colliding pairs or several; 0 gives distinct ranks. The building
            blocks have no ranks: they take only the default or 0, and their rows say 0.
        rank: A duplicated rank to fix, as in `Ranks.colliding`, or several to try in turn.
        over: Axes of your own, such as `{"bias": [0.01, 0.1]}`. Each becomes a column, and is
            passed by name to those of `protocols`, `population`, `graph`, `until` and `measure`
            that are functions which take it.
        trials: The trials for each combination.
        seed: As in `Simulation`. None reuses the seed of the store's first sweep, if there is one.
        engine: "exact", "counts", or "leap" for the approximate fast-forward engine. None means
            "counts" for a population given as counts, and otherwise "exact".
        max_steps, max_time, until: As in `Simulation.run`. Trials that a limit cuts off stay in
            the table, with the `stop_reason` "max_steps".
        population: In place of `pairs` and `rank`: a population, or a function `(n, rng)` that
            returns one. `rng` is `numpy.random.default_rng` of the trial's seed.
        graph: As in `Simulation`, or a function `(n, rng)` that returns one for each trial. It
            draws from the same `rng`, after `population`.
        measure: A function of the finished simulation that returns a dict of numbers or text,
            which become columns.
        workers: How many jobs run at once. By default every core, or all that the executor has.
        executor: A `concurrent.futures` executor or a Dask `distributed.Client`. It is left open.
        store: An SQLite file that keeps finished trials, so that a rerun does only the rest.
            Trials of another `population`, `graph`, `until` or `measure` are kept apart.
        progress: As in `Simulation.run`.

    Returns:
        A DataFrame with each trial's place in the grid, every field of its `Result`, and what
        `measure` gave. Check `stop_reason` before you average.

    Raises:
        TypeError: An argument is of the wrong kind.
        ValueError: A combination cannot be run, the grid is too large, an axis is taken by no
            function, or the store is damaged.
        OSError: The store cannot be written. The trials in it stay.

    Examples:
        >>> table = pc.sweep(pc.Backup(), n=[50, 100], trials=20, seed=1)
        >>> table.groupby("n")["collision"].sum().to_dict()
        {50: 20, 100: 20}
    """
    trials = _checks.whole("trials", trials, 1, MAX_ROWS)
    if isinstance(population, Ranks) and n is None and rank is None and str(pairs) == "1":
        n, pairs, rank, population = population.n, population.pairs, population.rank, None
    graphs = graph if graph is None or makes_graphs(graph) else read_graph(graph, None)
    design = Design(population, until, measure, max_steps, max_time, graphs)
    warning_texts = _Warnings()
    grid = make_grid(
        protocols,
        n,
        pairs,
        rank,
        trials,
        engine,
        design,
        warning_texts.found,
        over,
        store is not None,
    )
    warning_texts.show()
    users = {cell.protocol for cell in grid if isinstance(cell.protocol, Custom)}
    for protocol in users if store is not None else ():
        protocol._digest.check_storable(protocol._schema.name)
    labels = design.labels(stored=store is not None)
    oldest_version = 2 if labels or users else 1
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

        cells = [dataclasses.replace(cell, sweep_seed=sweep_seed, labels=labels) for cell in grid]
        cells = [resuming.with_corrected_code(cell, design) for cell in cells]
        table = Table(dict.fromkeys(cells, trials))
        if opened:
            warning_texts.found.update(resuming.warnings_about_store(opened, cells, design))
            warning_texts.show()
            for cell in cells:
                resuming.resume(opened, cell, table, trials, design)
        missing = {cell: table.missing(cell) for cell in cells}
        done = len(cells) * trials - sum(map(len, missing.values()))
        if opened and done < len(cells) * trials:
            opened.check_writable()

        def keep(finished: list[Finished], hurry: bool) -> None:
            nonlocal done
            if opened:
                opened.patience = 0.5 if hurry else opened.patience
                rows = ((job.cell.key, *row) for job in finished for row in job.rows)
                notes = {name: text for job in finished for name, text in job.cell.note.items()}
                version = 3 if any(map(_needs_newest_store, finished)) else oldest_version
                opened.add(rows, notes, version)
            for job in finished:
                table.put(job.cell, [trial for trial, _ in job.rows], job.rows)
                done += len(job.rows)
                warning_texts.found.update(job.warning_texts)
            bar.update(done)

        dispatch(missing, design, pool, keep)
    warning_texts.show()
    return table.to_frame()


def _needs_newest_store(job: Finished) -> bool:
    measured = (value for _, row in job.rows for value in row.get("measured", {}).values())
    return job.cell.needs_newest_store or any(isinstance(value, str) for value in measured)


def load_sweep(store: _checks.PathLike) -> pd.DataFrame:
    """Read every trial in a store.

    Args:
        store: A file that `sweep` was given as its `store`.

    Returns:
        A DataFrame, in the form that `sweep` returns.

    Raises:
        OSError: The file cannot be read.
        ValueError: It is damaged, foreign or from a newer release.

    Examples:
        >>> table = pc.sweep(pc.Backup(), n=50, trials=20, store="trials.sqlite")
        >>> pc.load_sweep("trials.sqlite").equals(table)
        True
    """
    opened = Store(_checks.path("store", store), create=False)
    with contextlib.closing(opened), opened.reading():
        cells = {Cell.from_key(key, opened.notes): key for key in opened.counts}
        order = sorted(
            cells,
            key=lambda c: (
                c.sweep_seed,
                c.engine.name if c.engine else "",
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
