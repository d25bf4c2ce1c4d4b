"""The SQLite file that keeps a sweep's finished trials: see `docs/reference/formats.md`."""

import contextlib
import json
import sqlite3
import time
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from .. import _checks
from .atomic import is_read_only

APPLICATION_ID = int.from_bytes(b"PopC", "big")
VERSION = 3
_SCHEMA = (
    "CREATE TABLE defaults (name TEXT PRIMARY KEY, value TEXT NOT NULL, crc INTEGER NOT NULL)",
    "CREATE TABLE trials (cell TEXT NOT NULL, trial INTEGER NOT NULL, reach REAL NOT NULL,"
    " outcome TEXT NOT NULL, crc INTEGER NOT NULL, PRIMARY KEY (cell, trial)) WITHOUT ROWID",
    f"PRAGMA application_id = {APPLICATION_ID}",
    "PRAGMA user_version = 1",
)
_UPSERT = (
    "INSERT INTO trials VALUES (?, ?, ?, ?, ?) ON CONFLICT (cell, trial) DO UPDATE SET"
    " reach = excluded.reach, outcome = excluded.outcome, crc = excluded.crc"
    " WHERE excluded.reach > reach"
)
_ADD_DEFAULT = "INSERT OR IGNORE INTO defaults VALUES (?, ?, ?)"
#: Rows are read so many at a time, which bounds both the memory and the time that a lock is held.
_PAGE = 10_000


def _crc(*fields: object) -> int:
    """SQLite checks its own structure, but not what a row holds."""
    return zlib.crc32("\n".join(map(str, fields)).encode())


class Store:
    """Opening one checks all of it, so nothing is ever written to a damaged file."""

    def __init__(self, path: Path, *, create: bool) -> None:
        #: How many seconds to wait for another process's lock.
        self.patience = 60.0
        #: The number of trials of each cell, on opening.
        self.counts: dict[str, int] = {}
        #: Texts by name, which say how to show the protocols of users.
        self.notes: dict[str, str] = {}
        self._name = f"{_checks.spelled('store')} {str(path)!r}"
        if path.is_dir():
            raise IsADirectoryError(f"{self._name} is a folder; name a file")
        if not (path.parent if create else path).exists():
            missing = "is in a folder that does not exist" if create else "does not exist"
            raise FileNotFoundError(f"{self._name} {missing}; check the path")
        uri = path.absolute().as_uri()
        if path.exists() and path.stat().st_size > 0:
            self._refuse_foreign(uri)
        # Even a reader asks for write access, to roll back what a killed writer left.
        mode = "ro" if is_read_only(path) else "rwc" if create else "rw"
        with self._explained():
            # SQLite's own wait is deaf to Ctrl-C, so it is short, and `_execute` repeats it.
            self._db = sqlite3.connect(
                f"{uri}?mode={mode}", uri=True, timeout=0.05, isolation_level=None
            )
        try:
            self._check(create)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._db.close()

    def outcomes(self, cell: str) -> Iterator[list[tuple[int, dict[str, Any]]]]:
        """Pages of a cell's trials, in order, as many as were there on opening."""
        last, left = -1, self.counts.get(cell, 0)
        query = "SELECT trial, outcome FROM trials WHERE cell = ? AND trial > ? ORDER BY 1 LIMIT ?"
        while left and (rows := self._execute(query, cell, last, min(left, _PAGE))):
            last, left = rows[-1][0], left - len(rows)
            yield [(trial, json.loads(outcome)) for trial, outcome in rows]

    def default_seed(self, proposal: int) -> int:
        """The seed of the first sweep that used this store, which is `proposal` if none has."""
        query = "SELECT value FROM defaults WHERE name = 'seed'"
        if not self._execute(query):
            self._execute(_ADD_DEFAULT, "seed", str(proposal), _crc("seed", proposal))
        return int(self._execute(query)[0][0])

    def check_writable(self) -> None:
        """Fail now, and not when the first trial has finished."""
        with self._transaction():
            self._execute("UPDATE defaults SET crc = crc + 1")
            self._execute("ROLLBACK")

    def add(
        self, trials: Iterable[tuple[str, int, dict[str, Any]]], notes: dict[str, str], version: int
    ) -> None:
        """A trial that is already there is replaced only by a run of it that got further.

        The file's version rises only to the one that these rows need.
        """
        rows = []
        for cell, trial, outcome in trials:
            text = json.dumps(outcome, separators=(",", ":"))
            rows.append((cell, trial, float(outcome["steps"]), text, _crc(cell, trial, text)))
        if rows:
            with self._transaction():
                if self._execute("PRAGMA user_version") < [(version,)]:
                    self._execute(f"PRAGMA user_version = {version:d}")
                self._db.executemany(_UPSERT, rows)
                for name in notes.keys() - self.notes.keys():
                    self._execute(_ADD_DEFAULT, name, notes[name], _crc(name, notes[name]))
            self.notes |= notes

    @contextlib.contextmanager
    def reading(self) -> Iterator[None]:
        """Inside, a row that makes no sense counts as damage."""
        try:
            yield
        except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
            raise self._damaged(f"a row cannot be read: {error}") from error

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

    def _is_blank(self) -> bool:
        query = "SELECT user_version, (SELECT count(*) FROM sqlite_master) FROM pragma_user_version"
        return self._execute(query) == [(0, 0)]

    def _check(self, create: bool) -> None:
        if self._is_blank():
            if not create:
                return
            with self._transaction():
                for statement in _SCHEMA if self._is_blank() else ():
                    self._execute(statement)
        ((version,),) = self._execute("PRAGMA user_version")
        if version > VERSION:
            raise ValueError(
                f"{self._name} has format version {version}, which is newer than this "
                f"release's {VERSION}; upgrade popcollide"
            )
        if version < 1 or self._execute("PRAGMA integrity_check")[0] != ("ok",):
            raise self._damaged("its structure is broken")
        defaults = self._execute("SELECT name, value, crc FROM defaults")
        self._check_sums(defaults)
        self.notes = {name: value for name, value, _ in defaults}
        query = (
            "SELECT cell, trial, outcome, crc FROM trials WHERE (cell, trial) > (?, ?) "
            "ORDER BY 1, 2 LIMIT ?"
        )
        rows: list[Any] = [("", -1)]
        while rows := self._execute(query, *rows[-1][:2], _PAGE):
            self._check_sums(rows)
            for row in rows:
                self.counts[row[0]] = self.counts.get(row[0], 0) + 1

    def _check_sums(self, rows: list[Any]) -> None:
        if any(_crc(*fields) != crc for *fields, crc in rows):
            raise self._damaged("a row does not match its checksum")

    def _damaged(self, how: object) -> ValueError:
        return ValueError(
            f"{self._name} is damaged ({how}). It was left as it is; "
            "restore a copy, or choose another path"
        )

    def _execute(self, statement: str, *values: object) -> list[Any]:
        deadline = time.monotonic() + self.patience
        with self._explained():
            while True:
                try:
                    return self._db.execute(statement, values).fetchall()
                except sqlite3.OperationalError as error:
                    if "locked" not in str(error) or time.monotonic() > deadline:
                        raise
                    time.sleep(0.01)

    @contextlib.contextmanager
    def _transaction(self) -> Iterator[None]:
        # With an exclusive lock from the start, nothing inside has to wait.
        with self._explained(), self._db:
            self._execute("BEGIN EXCLUSIVE")
            yield

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, UnicodeDecodeError) as error:
            cures = {
                "locked": "wait for the other process that uses it",
                "readonly": "to add trials, copy it or make it and its folder writable",
                **dict.fromkeys(
                    ("full", "I/O", "unable to open"),
                    "check the free disk space and the permissions, and run again",
                ),
            }
            for word, cure in cures.items():
                if word in str(error) and not str(error).startswith("Could not decode"):
                    raise OSError(
                        f"{self._name} cannot be used ({error}). The trials in it are safe; {cure}"
                    ) from error
            raise self._damaged(error) from error
