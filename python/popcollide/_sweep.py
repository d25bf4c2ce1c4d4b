"""Grids of trials."""

import contextlib
import itertools
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from . import _checks
from ._dispatch import MAX_WORKERS, check_executor, dispatch
from ._progress import Progress
from ._protocols import Protocol, check_protocol
from ._ranks import Ranks
from ._store import Store
from ._table import to_frame
from ._trials import ENGINES, Cell, Finished, check_runnable

if TYPE_CHECKING:
    import pandas as pd

MAX_ROWS = 10**7
MAX_CELLS = 10**5


def sweep(
    protocols: Protocol | Iterable[Protocol],
    *,
    n: int | Iterable[int],
    pairs: int | Iterable[int] = 1,
    rank: int | None = None,
    trials: int = 100,
    seed: _checks.Seed = None,
    engine: str = "exact",
    max_steps: int | None = None,
    workers: int | None = None,
    executor: Any = None,
    store: _checks.PathLike | None = None,
    progress: bool | None = None,
) -> "pd.DataFrame":
    """Run every combination of protocol, n and pairs, and return a frame with a row per trial.

    A trial's seed follows from `seed` and the trial's own identity, so its row is the same
    whatever else the grid holds and wherever it runs. A sweep may have 10**7 rows.

    Args:
        protocols: One protocol or several.
        n: One population size or several.
        pairs: One number of colliding pairs or several; 0 gives distinct ranks. The building
            blocks have no ranks: they take only the default or 0, and their rows say 0.
        rank: One duplicated rank to fix, as in `Ranks.colliding`.
        trials: The trials for each combination.
        seed: As in `Simulation`. None reuses the seed of the store's first sweep, if there is one.
        engine: "exact", or "leap" for the approximate fast-forward engine.
        max_steps: As in `Simulation.run`. Trials that it cuts off have `stable` False.
        workers: How many jobs run at once. By default every core, or all that the executor has.
        executor: A `concurrent.futures` executor or a Dask `distributed.Client`. It is left open.
        store: An SQLite file that keeps finished trials, so that a rerun does only the rest.
        progress: As in `Simulation.run`.
    """
    engine = _checks.choice("engine", engine, ENGINES)
    trials = _checks.whole("trials", trials, 1, MAX_ROWS)
    max_steps = _checks.optional_whole("max_steps", max_steps, 0, _checks.MAX_STEPS)
    if max_steps is not None and engine == "leap":
        raise ValueError('leap always runs to the end; leave out max_steps, or use engine="exact"')
    workers = _checks.optional_whole("workers", workers, 1, MAX_WORKERS)
    check_executor(executor)
    grid = _grid(protocols, n, pairs, rank, trials, engine)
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
        rows: dict[Cell, dict[int, Finished]] = {cell: {} for cell in cells}
        for row in opened.finished({cell.key for cell in cells}) if opened else ():
            if row.trial < trials and _still_holds(row, max_steps):
                rows[row.cell][row.trial] = row._replace(max_steps=max_steps)
        done = sum(map(len, rows.values()))

        def keep(finished: list[Finished]) -> None:
            nonlocal done
            if opened:
                opened.add(finished)
            for row in finished:
                rows[row.cell][row.trial] = row
            done += len(finished)
            bar.update(done)

        missing = {cell: sorted(set(range(trials)) - set(have)) for cell, have in rows.items()}
        dispatch(missing, max_steps, workers, executor, keep)
    return to_frame([have[trial] for have in rows.values() for trial in range(trials)])


def load_sweep(store: _checks.PathLike) -> "pd.DataFrame":
    """Every trial in a store, in the form that `sweep` returns."""
    with contextlib.closing(Store(_checks.path("store", store), create=False)) as opened:
        finished = opened.finished()
    order = {
        cell: (
            cell.sweep_seed,
            cell.engine,
            repr(cell.protocol),
            cell.ranks.n,
            cell.ranks.pairs,
            cell.key,
        )
        for cell in {row.cell for row in finished}
    }
    return to_frame(sorted(finished, key=lambda row: (order[row.cell], row.trial)))


def _still_holds(row: Finished, max_steps: int | None) -> bool:
    """Whether a stored trial would end in the same way under this `max_steps`."""
    if row.result.stop_reason in ("max_steps", "step_limit"):
        return row.max_steps == max_steps
    return max_steps is None or row.result.steps <= max_steps


def _listed(name: str, value: object) -> list[Any]:
    if isinstance(value, str) or not isinstance(value, Iterable):
        return [value]
    if getattr(value, "shape", None) == ():
        return [value.item()]  # type: ignore[attr-defined]
    values = list(itertools.islice(value, MAX_CELLS + 1))
    if not values:
        raise ValueError(f"{name} is empty; give at least one value")
    return values


def _grid(
    protocols: object, n: object, pairs: object, rank: int | None, trials: int, engine: str
) -> list[tuple[Protocol, Ranks]]:
    """The combinations in order, each once and each known to run."""
    listed = _listed("protocols", protocols), _listed("n", n), _listed("pairs", pairs)
    size = len(listed[0]) * len(listed[1]) * len(listed[2])
    if size > MAX_CELLS or size * trials > MAX_ROWS:
        raise ValueError(
            f"a sweep may have {MAX_CELLS:,} combinations of protocols, n and pairs, and "
            f"{MAX_ROWS:,} rows; lower trials, or split the grid over several calls"
        )
    grid: dict[tuple[Protocol, Ranks], None] = {}
    for protocol, agents, colliding in itertools.product(*listed):
        protocol = check_protocol("protocols", protocol)
        ranks = Ranks(agents, colliding, rank)
        if not protocol._detects and (rank is not None or listed[2] not in ([0], [1])):
            raise ValueError(f"{type(protocol).__name__} has no ranks; leave out pairs and rank")
        ranks = ranks if protocol._detects else Ranks(ranks.n)
        check_runnable(protocol, ranks, engine)
        grid[protocol, ranks] = None
    return list(grid)
