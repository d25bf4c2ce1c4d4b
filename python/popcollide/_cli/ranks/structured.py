"""Workbooks and JSON as rows of cells."""

import io
import itertools
import json
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from typing import Any

from .cells import RANK_TITLES, Row

MAX_UNPACKED_BYTES = 2**29
#: A sheet's own limits. A forged file could claim any number of empty cells.
_SHEET_ROWS, _SHEET_COLUMNS = 2**20, 2**14


def has_keys(data: bytes) -> bool:
    """Whether this is JSON with objects. A bare list is read as text."""
    return re.match(rb'\s*(\[\s*)?\{\s*"', data) is not None


def json_rows(data: bytes, column: str | None) -> Callable[[], Iterator[Row]]:
    """An object of columns, a list of records, or records one a line. A record counts as a line."""
    text = data.decode(errors="replace")
    try:
        try:
            value = json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            value = [json.loads(line) for line in text.split("\n") if line.strip()]
    except (ValueError, RecursionError) as error:
        raise ValueError(f"it is not valid JSON ({error}); save it again") from error

    if isinstance(value, list):
        if not all(isinstance(record, dict) for record in value):
            raise ValueError("it mixes objects with other values; give a list of ranks")
        columns = {key: [record.get(key) for record in value] for key in list(value[0])[:100]}
    elif all(key.isdecimal() for key in value) and not isinstance(value.get("0"), list | dict):
        columns = {"rank": list(value.values())}  # A pandas Series.
    else:
        columns = {
            key: list(held.values()) if isinstance(held, dict) else held
            for key, held in value.items()
            if isinstance(held, list | dict)
        }
    wanted = RANK_TITLES if column in (None, "all") else {column.lower()}
    keys = [key for key in columns if key.lower() in wanted] or list(columns)
    if not keys:
        raise ValueError('it holds no list; write the ranks as {"ranks": [3, 1, 2]}')
    if len(keys) != 1 or (column not in (None, "all") and keys[0].lower() not in wanted):
        raise ValueError(
            f"its lists are {list(columns)[:10]}; pass --column with the name of the ranks' list"
        )
    cells = ([_spelled(rank)] for rank in columns[keys[0]])
    rows = [(line, row, False) for line, row in enumerate(cells, start=1)]
    # The header keeps a first value that is a word from passing for a title.
    return lambda: itertools.chain([(0, [min(wanted)], False)], rows)


def _spelled(value: object) -> str:
    if isinstance(value, list | dict):
        return "[...]"
    return "" if value is None else str(value)


def sheet_rows(data: bytes, sheet: str | None) -> Callable[[], Iterator[Row]]:
    """The rows of the named sheet, or of the only one that is not empty."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            sizes = {info.filename: info.file_size for info in archive.infolist()}
    except Exception:
        sizes = {}
    if "xl/workbook.xml" not in sizes:
        raise ValueError("it is neither text, .npy nor a whole .xlsx; export the ranks as CSV")
    if sum(sizes.values()) > MAX_UNPACKED_BYTES:
        raise ValueError("a workbook may unpack to 512 MiB; export the ranks as CSV")
    try:
        import openpyxl
    except ImportError as error:
        raise ValueError(
            "reading .xlsx needs openpyxl; install it with: pip install openpyxl"
        ) from error

    def read(values: bool) -> dict[str, Any]:
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values)
        for page in book.worksheets:
            page.reset_dimensions()  # Some programs state them wrongly.
        return {page.title: page for page in book.worksheets}

    def rows(title: str) -> Iterator[Row]:
        lines = itertools.islice(sheets[title].values, _SHEET_ROWS)
        written = enumerate(itertools.islice(formulas[title].values, _SHEET_ROWS), start=1)
        for line, values in enumerate(lines, start=1):
            if any(value is not None for value in values):
                yield line, [_spelled(value) for value in values[:_SHEET_COLUMNS]], False
            elif values:
                # A formula that no spreadsheet has computed reads as empty, but is no blank row.
                cells = next(cells for at, cells in written if at == line)
                if any(cells):
                    yield line, [_spelled(cell) for cell in cells[:_SHEET_COLUMNS]], False

    def guarded(title: str) -> Iterator[Row]:
        try:
            yield from rows(title)
        except MemoryError:
            raise
        except Exception as error:
            raise _damaged(error) from error

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They are about styles.
            sheets, formulas = read(True), read(False)
    except Exception as error:
        raise _damaged(error) from error
    titles = [title for title in sheets if sheet in (None, title) and next(guarded(title), None)]
    if len(titles) != 1:
        raise ValueError(
            f"its sheets are {list(sheets)}; pass --sheet with the one that holds the ranks"
        )
    return lambda: guarded(titles[0])


def _damaged(error: Exception) -> ValueError:
    return ValueError(f"it is a damaged workbook ({error}); save it again")
