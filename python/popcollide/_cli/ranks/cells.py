"""What a single cell holds: a number, a title or nothing."""

import itertools
import re
from collections.abc import Iterator
from decimal import Decimal
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ... import _checks

#: A row's first line, its cells, and whether that line starts with #.
Row: TypeAlias = tuple[int, list[str], bool]

RANK_TITLES = {"rank", "ranks"}
#: How a spreadsheet shows a failed formula. It is no comment.
ERROR_CELL = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d{1,3})?")
_DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+([eE][+-]?\d{1,3})?")
_INTEGERS = re.compile(r"(?:[0-9]{1,18}\0)+")
_FLOATS = re.compile(r"(?:(?:[0-9]\.[0-9]{1,18}e\+0[0-9]|[0-9]{1,15}\.(?!000\0)0{1,20})\0)+")
_THOUSANDS = re.compile(r"\d{1,3}([.,'\s]\d{3})+")
MISSING = {"", "na", "n/a", "#n/a", "<na>", "nan", "null", "missing", "\\n", "none"}
_NOT_TITLES = MISSING | {"inf", "true", "false"}


def is_number(cell: str, decimal_comma: bool = False) -> bool:
    return bool(_NUMBER.fullmatch(cell) or (decimal_comma and _DECIMAL_COMMA.fullmatch(cell)))


def is_title(cell: str) -> bool:
    """Anything that could be a mistyped or a missing rank is data, and so gets an error."""
    if cell.lower() in _NOT_TITLES or ERROR_CELL.match(cell):
        return False
    return re.match(r"[^\d]*?[^\W\d]|\ufffd", cell) is not None


def trimmed(cells: list[str]) -> list[str]:
    """Without the spaces around each cell, and without empty cells at the end."""
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def to_integers(entries: Iterator[tuple[int, str]]) -> NDArray[np.int64]:
    """The cells' numbers. Each comes with its line, for errors."""
    parts: list[NDArray[np.int64]] = [np.empty(0, np.int64)]
    # 1.000 is one only if every number is written with a point.
    all_decimal, doubt = True, None
    while chunk := list(itertools.islice(entries, 500)):
        cells = [cell for _, cell in chunk]
        all_decimal = all_decimal and all("." in cell for cell in cells)
        values = _plain_integers(cells)
        if values is None:
            doubt = doubt or next((e for e in chunk if _THOUSANDS.fullmatch(e[1])), None)
        if doubt and not all_decimal:
            raise _refusal(*doubt, "may have a thousands separator; write plain digits")
        parts.append(np.array(values or [_to_integer(*entry) for entry in chunk], np.int64))
    return np.concatenate(parts)


def _plain_integers(cells: list[str]) -> list[int] | None:
    """Many cells at once, if they are written as programs write whole numbers."""
    joined = "\0".join(cells) + "\0"
    if _INTEGERS.fullmatch(joined):
        return list(map(int, cells))
    if _FLOATS.fullmatch(joined) and all(map(float.is_integer, values := list(map(float, cells)))):
        return list(map(int, values))
    return None


def _to_integer(line: int, cell: str) -> int:
    if len(cell) > 100 or not is_number(cell, decimal_comma=True):
        if cell.lower() in MISSING:
            raise ValueError(f"line {line} has no rank; fill in or remove the missing value")
        raise _refusal(line, cell, "is not a number; use whole numbers and one separator")
    value, denominator = Decimal(cell.replace(",", ".")).as_integer_ratio()
    if denominator != 1:
        raise _refusal(line, cell, "is a fraction; ranks are whole numbers")
    if not -(2**63) <= value < 2**63:
        raise _refusal(line, cell, "is too large to hold; renumber the ranks")
    return value


def _refusal(line: int, cell: str, why: str) -> ValueError:
    return ValueError(f"line {line} has {_checks.show(cell)}, which {why}")
