"""Read ranks from a file as people save one. Where a file can be read two ways, say so.

Text (`text`), JSON and workbooks (`structured`) all become rows of cells. The first rows decide,
once, where the ranks stand (`layout`), and then that column is read (`cells`).
"""

import csv
import io
import itertools
import re
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ... import _checks
from ..._engines import EXACT
from ..._protocols.ranks import check_ranks, range_advice
from . import structured, text
from .cells import Row, to_integers
from .layout import SAMPLE, Layout, find_layout

#: Text is held in memory while it is read. A `.npy` file is mapped.
MAX_BYTES = 2**26


def read_ranks(
    path: Path | None, column: str | None = None, sheet: str | None = None, *, ranked: bool = True
) -> NDArray[np.int64]:
    """Read `path`, or standard input if that is None.

    `column` picks a table's column by its name or its number from 1, or is "all". Without
    `ranked`, the numbers are any starting values, and need not lie in 1..n.
    """
    try:
        if path is not None:
            with path.open("rb") as file:
                data = file.read(MAX_BYTES + 1)
        elif sys.stdin is None:
            raise ValueError("it is closed; name a file")
        else:
            data = sys.stdin.buffer.read(MAX_BYTES + 1)
        workbook = data.startswith(b"PK\x03\x04")
        if sheet is not None and not workbook:
            raise ValueError("--sheet is for .xlsx files; leave it out")
        array = data.startswith(np.lib.format.MAGIC_PREFIX)
        mapped = path if array and path is not None and path.is_file() else None
        if len(data) > MAX_BYTES and mapped is None:
            raise ValueError("it may take 64 MiB; save the ranks as .npy, and name that file")
        if array:
            values = _from_npy(mapped or data, column)
            return check_ranks(values) if ranked else values
        if workbook:
            return _from_rows(structured.sheet_rows(data, sheet), column, ranked)
        data = text.to_utf8(data)
        if structured.has_keys(data):
            return _from_rows(structured.json_rows(data, column), column, ranked)
        dialect, listed = text.find_dialect(data, column)
        return _from_rows(dialect.rows, "all" if listed and not column else column, ranked, dialect)
    except (ValueError, TypeError, csv.Error) as error:
        raise ValueError(f"{path or 'standard input'}: {error}") from error


def _from_npy(source: Path | bytes, column: str | None) -> NDArray[np.int64]:
    if column is not None:
        raise ValueError("--column is for tables; leave it out")
    try:
        # Neither way takes memory for a size that the file only claims.
        if isinstance(source, Path):
            array = np.load(source, mmap_mode="r", allow_pickle=False)
        else:
            stream, npy = io.BytesIO(source), np.lib.format
            first = npy.read_magic(stream) == (1, 0)
            if first:
                shape, _, dtype = npy.read_array_header_1_0(stream)
            else:
                shape, _, dtype = npy.read_array_header_2_0(stream)
            array = np.frombuffer(source, dtype, offset=stream.tell()).reshape(shape)
    except Exception as error:
        raise ValueError(
            f"it is not a whole .npy array of numbers ({error}); save it again"
        ) from error
    EXACT.check_size(_checks.length("population", array))
    return _checks.integers("population", array)


def _from_rows(
    rows: Callable[..., Iterator[Row]],
    column: str | None,
    ranked: bool,
    dialect: text.Dialect | None = None,
) -> NDArray[np.int64]:
    spaced = dialect is not None and dialect.separator == " "
    quoted = dialect is not None and bool(re.search(rb'"\r?\n"1"', dialect.data[:100_000]))
    layout = find_layout(list(itertools.islice(rows(), SAMPLE)), column, spaced, quoted)

    def entries() -> Iterator[tuple[int, str]]:
        return layout.entries(rows(layout.reach) if dialect else rows())

    values = to_integers(entries())
    EXACT.check_size(len(values))
    if ranked:
        _check_range(values, entries(), layout)
    return values


def _check_range(
    ranks: NDArray[np.int64], entries: Iterator[tuple[int, str]], layout: Layout
) -> None:
    outside = np.flatnonzero((ranks < 1) | (ranks > len(ranks)))
    if outside.size:
        line, cell = next(itertools.islice(entries, outside[0], None))
        advice = range_advice(len(ranks), ranks.min(), ranks.max())
        if (line, cell, layout.listed) == (1, "0", False) and ranks[1:].min() > 0:
            advice += ". If that 0 is the header that pandas writes, delete the line instead"
        raise ValueError(f"line {line} has the rank {_checks.show(cell)}, but {advice}")
