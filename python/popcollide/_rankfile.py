"""Read ranks from a file as people save one. Where a file can be read two ways, say so."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import _checks
from ._ranks import check_ranks, check_size, range_advice

#: Text takes far more memory to parse than `.npy` does.
MAX_TEXT_BYTES = 2**26
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,3})?")
_ERROR_CELL = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_RANK_TITLES = {"rank", "ranks"}
_MISSING = {"", "na", "n/a", "#n/a", "<na>", "nan", "null", "missing", "\\n", "none"}
_NOT_TITLES = _MISSING | {"inf", "true", "false"}
# UTF-32 comes first, since its little-endian mark begins with UTF-16's.
_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)


class _Row(NamedTuple):
    line: int
    fields: list[str]


def read_ranks(path: Path, column: str | None = None, *, ranked: bool = True) -> NDArray[np.int64]:
    """`column` picks a table's column by its name or its number from 1, or is "all".

    Without `ranked`, the numbers are an epidemic's values, and need not lie in 1..n.
    """
    try:
        with path.open("rb") as file:
            data = file.read(MAX_TEXT_BYTES + 1)
        if data.startswith(np.lib.format.MAGIC_PREFIX):
            values = _from_npy(path, column)
            return check_ranks(values) if ranked else values
        if len(data) > MAX_TEXT_BYTES:
            raise ValueError("a text file may take 64 MiB; save the ranks as .npy")
        return _to_ranks(_entries(list(_rows(_decode(data))), column), ranked)
    except (ValueError, TypeError, csv.Error) as error:
        raise ValueError(f"{path}: {error}") from error


def _from_npy(path: Path, column: str | None) -> NDArray[np.int64]:
    if column is not None:
        raise ValueError("--column is for text files; leave it out")
    try:
        # Mapping it takes no memory, whatever size the file claims.
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    except Exception as error:
        raise ValueError(
            f"it is not a whole .npy array of numbers ({error}); save it again"
        ) from error
    check_size(_checks.length("population", array))
    return _checks.integers("population", array)


def _decode(data: bytes) -> str:
    encoding = next((name for marks, name in _MARKS if data.startswith(marks)), None)
    if encoding is None and b"\0" in data:
        # Without a mark, UTF-16 shows in the zero half of each digit.
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    # Digits are the same in every code page, so only a header can be garbled.
    text = data.decode(encoding or "utf-8", errors="replace").replace("\ufeff", "").rstrip("\x1a")
    if data.startswith(b"PK\x03\x04") or re.search(r"[\x00-\x08]", text):
        raise ValueError("it is neither text nor .npy; export the ranks as CSV")
    return text


def _rows(text: str) -> Iterator[_Row]:
    text = re.sub(r"\A(\s*)\[(.*)\]\s*\Z", r"\1\2", text, flags=re.DOTALL)  # A JSON list.
    for number, line in enumerate(io.StringIO(text, newline=None), start=1):
        line = re.sub(r"(?<=\S)\s+# .*", "", line).strip("\n ")
        # A tab at either end is indentation, unless it sets off a column.
        if "\t" not in line.strip() and not _is_title(line.strip()):
            line = line.strip()
        if re.fullmatch(r"sep=.", line) or (line.startswith("#") and not _ERROR_CELL.match(line)):
            continue
        unquoted = re.sub(r'"[^"]*"', "", line)
        delimiter = next((mark for mark in ";\t," if mark in unquoted), " ")
        fields = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        fields = [field.strip() for field in fields]
        while fields and not fields[-1]:
            fields.pop()
        # A pair of quotes alone is how a one-column CSV writes a missing value.
        if fields or line == '""':
            yield _Row(number, fields or [""])


def _is_title(field: str) -> bool:
    """Anything that could be a mistyped or a missing rank is data, and so gets an error."""
    if field.lower() in _NOT_TITLES or _ERROR_CELL.match(field):
        return False
    return re.match(r"[^\d]*[^\W\d]|\ufffd", field) is not None


def _entries(rows: list[_Row], column: str | None) -> list[tuple[int, str]]:
    """The fields that hold ranks, each with its line."""
    if (
        len(rows) == 1
        and len(rows[0].fields) > 1
        and _is_title(label := rows[0].fields[0])
        and not label[-1].isdigit()
    ):
        rows = [_Row(rows[0].line, rows[0].fields[1:])]
    header: list[str] = []
    while rows and not _RANK_TITLES.intersection(header) and _is_header(rows[0], rows[1:2]):
        header = [field.lower() for field in rows.pop(0).fields]
    if not rows:
        raise ValueError("it holds no ranks; give one a line, or one line of them")

    wide = next((row for row in rows if len(row.fields) > 1), None)
    named = [name for name in header if name in _RANK_TITLES]
    if column is None and wide and len(named) == 1 and len(header) == len(wide.fields):
        column = named[0]
    if column is None and wide and len(rows) > 1:
        raise ValueError(
            f"line {wide.line} has {len(wide.fields)} values, in a file of several lines. For a "
            "table, pass --column with a name or a number; for one long list, pass --column all"
        )
    if column is None or column == "all":
        return [(row.line, field) for row in rows for field in row.fields]

    if column.lower() in header:
        at = header.index(column.lower())
    elif column.isdecimal() and int(column) > 0:
        at = int(column) - 1
    else:
        raise ValueError(
            f"--column {column!r} is not in the header; pass a name or a number from 1"
        )
    for row in rows:
        if len(row.fields) <= at:
            raise ValueError(f"line {row.line} has no value in column {at + 1}; fill it in")
        if len(row.fields) > (len(header) or len(rows[0].fields)):
            raise ValueError(
                f"line {row.line} has {len(row.fields)} values, more than the table has columns; "
                "quote any value that holds a separator"
            )
    return [(row.line, row.fields[at]) for row in rows]


def _is_header(row: _Row, following: list[_Row]) -> bool:
    # pandas leaves the name of its index empty.
    if not row.fields[0] and following and following[0].fields[0] == "0":
        return True
    numbers, *below = (sum(map(bool, map(_NUMBER.fullmatch, r.fields))) for r in (row, *following))
    if numbers and any(below) and len(row.fields) == len(following[0].fields):
        return False  # The first row of a table whose rows have names.
    return _is_title(next(filter(None, row.fields), "")) and numbers < 2


def _to_ranks(entries: list[tuple[int, str]], ranked: bool) -> NDArray[np.int64]:
    all_decimal = all("." in field for _, field in entries)
    ranks = [_to_integer(line, field, all_decimal) for line, field in entries]
    n = check_size(len(ranks))
    for (line, field), rank in zip(entries, ranks, strict=True):
        if ranked and not 1 <= rank <= n:
            advice = range_advice(n, min(ranks), max(ranks))
            if field == "0" and line == 1 != entries[1][0] and min(ranks[1:]) > 0:
                advice += ". If that 0 is the header that pandas writes, delete the line instead"
            raise ValueError(f"line {line} has the rank {_checks.show(field)}, but {advice}")
    return _checks.integers("population", ranks)


def _to_integer(line: int, field: str, all_decimal: bool) -> int:
    if field.isdecimal() and len(field) < 20:
        return int(field)
    where = f"line {line} has {_checks.show(field)}"
    if field.lower() in _MISSING:
        raise ValueError(f"line {line} has a missing value; fill it in or remove it")
    if not all_decimal and re.fullmatch(r"\d{1,3}([.,'\s]\d{3})+", field):
        raise ValueError(f"{where}, which may have a thousands separator; write plain digits")
    if len(field) > 100 or not _NUMBER.fullmatch(field):
        raise ValueError(f"{where}, which is not a number; use whole numbers and one separator")
    value = Decimal(field)
    if value != int(value):
        raise ValueError(f"{where}, which is a fraction; ranks are whole numbers")
    return int(value)
