"""A sweep's table, written in the format that the file's name asks for."""

import io
import itertools
import json
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, BinaryIO

from .. import _checks
from .._files.atomic import check_writable, write_atomically

if TYPE_CHECKING:
    import pandas as pd

_COMPRESSIONS = {".gz": "gzip", ".bz2": "bz2", ".xz": "xz", ".zip": "zip", ".zst": "zstd"}
#: Names that promise another format. Any name not listed in this file gets CSV.
_UNSUPPORTED = ".db .dta .h5 .hdf5 .html .mat .npy .npz .ods .orc .rds .sqlite .tar .tgz .xls .xml"
_SHEET_ROWS = 2**20 - 1


def _json(table: "pd.DataFrame", lines: bool) -> bytes:
    # pandas' own writer rounds floats.
    missing: Any = None
    records = table.astype(object).where(table.notna(), missing).to_dict("records")
    return ("\n".join(map(json.dumps, records if lines else [records])) + "\n").encode()


def _excel(table: "pd.DataFrame", file: BinaryIO) -> None:
    import pandas as pd
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    def storable(value: object) -> object:
        if not isinstance(value, str):
            return value
        return ILLEGAL_CHARACTERS_RE.sub(lambda found: repr(found[0])[1:-1], value)

    # A spreadsheet's numbers keep only 15 digits.
    table = table.astype({name: str for name in ("seed", "sweep_seed") if name in table})
    texts = [name for name in table.columns if table[name].dtype.kind == "O"]
    table[texts] = table[texts].map(storable)
    with pd.ExcelWriter(file, engine="openpyxl") as writer:
        table.to_excel(writer, index=False)
        for cell in itertools.chain.from_iterable(writer.book.worksheets[0].iter_rows()):
            # openpyxl takes "=1+1" for a formula, and "#N/A" for an error.
            if cell.data_type in ("f", "e"):
                cell.data_type = "s"


#: Each format's writer, and the library that it needs.
_WRITERS: dict[str, tuple[Callable[["pd.DataFrame", BinaryIO], object], str]] = {
    **dict.fromkeys((".parquet", ".pq"), (lambda t, file: t.to_parquet(file), "pyarrow")),
    **dict.fromkeys((".feather", ".arrow"), (lambda t, file: t.to_feather(file), "pyarrow")),
    **dict.fromkeys((".pkl", ".pickle"), (lambda t, file: t.to_pickle(file), "pandas")),
    ".json": (lambda table, file: file.write(_json(table, lines=False)), "pandas"),
    ".jsonl": (lambda table, file: file.write(_json(table, lines=True)), "pandas"),
    ".xlsx": (_excel, "openpyxl"),
}


class Output:
    """Making one checks that the table can be written."""

    def __init__(self, name: str | None, rows: int, store: str | None) -> None:
        import pandas as pd

        self._path = None if name in (None, "-", "/dev/stdout") else _checks.path("output", name)
        if self._path is None:
            return
        check_writable(self._path, "--output")
        if store and self._path.resolve() == _checks.path("store", store).resolve():
            raise ValueError("--output would overwrite --store; name two files")
        self._compression = _COMPRESSIONS.get(self._path.suffix.lower())
        self._inner = self._path.with_suffix("") if self._compression else self._path
        self._format = self._inner.suffix.lower()
        if self._format in _UNSUPPORTED.split() or (self._compression and self._format in _WRITERS):
            raise ValueError(
                f"--output cannot write {self._path.name!r}; use {', '.join(_WRITERS)}, or .csv "
                f"or .tsv, which {', '.join(_COMPRESSIONS)} may follow"
            )
        if self._format == ".xlsx" and rows > _SHEET_ROWS:
            raise ValueError(f"--output cannot fit {rows:,} rows in a sheet; use .csv or .parquet")
        try:
            self._write(pd.DataFrame({"n": [2]}), io.BytesIO())
        except ImportError as error:
            library = _WRITERS[self._format][1] if self._format in _WRITERS else "zstandard"
            raise ValueError(
                f"--output needs {library} for this name; install it with: pip install {library}"
            ) from error

    def write(self, table: "pd.DataFrame") -> None:
        if self._path is None:
            table.to_csv(sys.stdout, index=False, lineterminator="\n")
            return
        try:
            write_atomically(self._path, lambda file: self._write(table, file))
        except OSError as error:
            table.to_csv(sys.stdout, index=False, lineterminator="\n")
            raise OSError(f"{error}. The table went to standard output instead") from error

    def _write(self, table: "pd.DataFrame", file: BinaryIO) -> None:
        if self._format in _WRITERS:
            _WRITERS[self._format][0](table, file)
            return
        # An archive would otherwise name its member after the temporary file.
        member = {"zip": "archive_name", "gzip": "filename"}.get(self._compression or "")
        packing: Any = {
            "method": self._compression,
            **({member: self._inner.name} if member else {}),
        }
        separator = "\t" if self._format in (".tsv", ".tab") else ","
        table.to_csv(file, index=False, sep=separator, compression=packing)
