"""Run trials, and keep them so that an interrupted command resumes."""

import contextlib
import hashlib
import json
import os
import sqlite3
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

import popcollide as pc

SEED = 2411
Cdwb = pc.CollisionDetectionWithBounds


@dataclass(frozen=True)
class Lab:
    folder: Path
    workers: int | None

    def sweep(self, topic: str, protocols: Any, engine: str, **grid: Any) -> pd.DataFrame:
        """`pc.sweep`. Each topic has a store of its own, since opening one checks all its rows."""
        store = self.folder / f"{engine}-{topic}.sqlite"
        grid = {"seed": SEED} | grid
        table = pc.sweep(protocols, engine=engine, store=store, workers=self.workers, **grid)
        assert table["stable"].all()
        return table

    def repeat(self, trial: Callable[..., dict[str, Any]], *args: Any, trials: int) -> pd.DataFrame:
        """A row of `trial(*args, seed)` for each of `trials` seeds: for what no sweep measures."""
        key = f"{trial.__name__}{args}"
        first = int.from_bytes(hashlib.sha256(key.encode()).digest()[:6], "big")
        pool = ThreadPoolExecutor(self.workers or os.cpu_count())
        with contextlib.closing(sqlite3.connect(self.folder / "exact-parts.sqlite")) as db:
            db.execute("CREATE TABLE IF NOT EXISTS parts (key, trial, row, UNIQUE (key, trial))")
            rows = dict(db.execute("SELECT trial, row FROM parts WHERE key = ?", (key,)))
            missing = [index for index in range(trials) if index not in rows]
            try:
                done = pool.map(lambda index: trial(*args, first + index), missing)
                for index, row in zip(missing, done, strict=True):
                    rows[index] = json.dumps(row, default=lambda value: value.item())
                    with db:
                        db.execute("REPLACE INTO parts VALUES (?, ?, ?)", (key, index, rows[index]))
            finally:
                pool.shutdown(cancel_futures=True)
        return pd.DataFrame([json.loads(rows[index]) for index in range(trials)])
