"""The SQLite file that keeps a sweep's finished trials. `docs/formats.md` describes it."""

import contextlib
import json
import sqlite3
import zlib
from collections.abc import Container, Iterator
from pathlib import Path

from ._result import Result
from ._trials import Cell, Finished

APPLICATION_ID = int.from_bytes(b"PopC", "big")
VERSION = 1
_SCHEMA = (
    "CREATE TABLE defaults (name TEXT PRIMARY KEY, value TEXT NOT NULL, crc INTEGER NOT NULL)",
    "CREATE TABLE trials (cell TEXT NOT NULL, trial INTEGER NOT NULL, reach REAL NOT NULL,"
    " outcome TEXT NOT NULL, crc INTEGER NOT NULL, PRIMARY KEY (cell, trial)) WITHOUT ROWID",
    f"PRAGMA application_id = {APPLICATION_ID}",
    f"PRAGMA user_version = {VERSION}",
)
_UPSERT = (
    "INSERT INTO trials VALUES (?, ?, ?, ?, ?) ON CONFLICT (cell, trial) DO UPDATE SET"
    " reach = excluded.reach, outcome = excluded.outcome, crc = excluded.crc"
    " WHERE excluded.reach > reach"
)
_LOCK_TIMEOUT_SECONDS = 60


def _crc(*fields: object) -> int:
    """SQLite checks its own structure, but not what a row holds."""
    return zlib.crc32("\n".join(map(str, fields)).encode())


class Store:
    """Opening one reads and checks all of it, so nothing is ever written to a damaged file."""

    def __init__(self, path: Path, *, create: bool) -> None:
        self._name = f"store {str(path)!r}"
        if path.is_dir():
            raise IsADirectoryError(f"{self._name} is a folder; name a file")
        if not (path.parent if create else path).exists():
            missing = "is in a folder that does not exist" if create else "does not exist"
            raise FileNotFoundError(f"{self._name} {missing}; check the path")
        uri = path.absolute().as_uri()
        if path.exists() and path.stat().st_size > 0:
            self._refuse_foreign(uri)
        with self._explained():
            # Even a reader needs write access, to roll back what a killed writer left.
            self._db = sqlite3.connect(
                f"{uri}?mode={'rwc' if create else 'rw'}",
                uri=True,
                timeout=_LOCK_TIMEOUT_SECONDS,
                isolation_level=None,
            )
        try:
            self._rows = self._load(create)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._db.close()

    def finished(self, keys: Container[str] | None = None) -> list[Finished]:
        """The trials that were there on opening: all, or those of the cells with these keys."""
        rows = [row for row in self._rows if keys is None or row[0] in keys]
        try:
            cells = {key: Cell.from_key(key) for key in {row[0] for row in rows}}
            return [_finished(cells[key], trial, outcome) for key, trial, outcome, _ in rows]
        except (KeyError, TypeError, ValueError, AttributeError) as error:
            raise self._damaged(f"a row cannot be read: {error}") from error

    def default_seed(self, proposal: int) -> int:
        """The seed of the first sweep that used this store, which is `proposal` if none has."""
        with self._transaction("IMMEDIATE"):
            self._db.execute(
                "INSERT OR IGNORE INTO defaults VALUES ('seed', ?, ?)",
                (str(proposal), _crc("seed", proposal)),
            )
            return int(
                self._db.execute("SELECT value FROM defaults WHERE name = 'seed'").fetchone()[0]
            )

    def add(self, finished: list[Finished]) -> None:
        """A trial that is already there is replaced only by a run of it that got further."""
        rows = []
        for cell, trial, max_steps, result in finished:
            outcome = json.dumps({"max_steps": max_steps, **vars(result)}, separators=(",", ":"))
            rows.append(
                (cell.key, trial, float(result.steps), outcome, _crc(cell.key, trial, outcome))
            )
        if rows:
            with self._transaction("IMMEDIATE"):
                self._db.executemany(_UPSERT, rows)

    def _refuse_foreign(self, uri: str) -> None:
        """Look without locks or recovery, either of which could change another program's file."""
        try:
            with contextlib.closing(sqlite3.connect(f"{uri}?immutable=1&mode=ro", uri=True)) as db:
                foreign = db.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID
        except sqlite3.Error as error:
            # Anything else may be a write in progress, which the real connection waits for.
            foreign = "not a database" in str(error)
        if foreign:
            raise ValueError(
                f"{self._name} is not a popcollide sweep store, or its header is damaged. "
                "It was left as it is; choose another path"
            )

    def _load(self, create: bool) -> list[tuple[str, int, str, int]]:
        with self._transaction("IMMEDIATE" if create else "DEFERRED"):
            version = self._db.execute("PRAGMA user_version").fetchone()[0]
            if version == 0 and not self._db.execute("SELECT 1 FROM sqlite_master").fetchone():
                for statement in _SCHEMA if create else ():
                    self._db.execute(statement)
                return []
            if version > VERSION:
                raise ValueError(
                    f"{self._name} has format version {version}, which is newer than this "
                    f"release's {VERSION}; upgrade popcollide"
                )
            if version < 1 or self._db.execute("PRAGMA integrity_check").fetchone()[0] != "ok":
                raise self._damaged("its structure is broken")
            defaults = self._db.execute("SELECT name, value, crc FROM defaults").fetchall()
            rows = self._db.execute("SELECT cell, trial, outcome, crc FROM trials").fetchall()
        if any(_crc(*fields) != crc for *fields, crc in defaults + rows):
            raise self._damaged("a row does not match its checksum")
        return rows

    def _damaged(self, how: object) -> ValueError:
        return ValueError(
            f"{self._name} is damaged ({how}). It was left as it is; "
            "restore a copy, or choose another path"
        )

    @contextlib.contextmanager
    def _transaction(self, kind: str) -> Iterator[None]:
        with self._explained(), self._db:
            self._db.execute(f"BEGIN {kind}")
            yield

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, UnicodeDecodeError) as error:
            outside = ("full", "I/O", "locked", "readonly", "unable to open")
            if not str(error).startswith("Could not decode") and any(
                word in str(error) for word in outside
            ):
                raise OSError(
                    f"{self._name} cannot be used ({error}). The trials in it are safe; "
                    "check the free disk space and the permissions, and run again"
                ) from error
            raise self._damaged(error) from error


def _finished(cell: Cell, trial: int, outcome: str) -> Finished:
    fields = json.loads(outcome)
    return Finished(cell, trial, fields.pop("max_steps"), Result(**fields))
