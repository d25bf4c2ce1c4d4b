"""Text as rows of cells. One encoding and one separator serve the whole file."""

import codecs
import contextlib
import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from .cells import ERROR_CELL, RANK_TITLES, Row, is_number, trimmed
from .layout import SAMPLE

SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
# UTF-32 comes first, since its little-endian mark begins with UTF-16's.
_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
_REMARK = re.compile(r"\s# ")
_STATED = re.compile(rb"\A(?:[ \t]*(?:#[^\r\n]*)?[\r\n])*?sep=([\t -~])[ \t]*[\r\n]")


def to_utf8(data: bytes) -> bytes:
    encoding = next((name for marks, name in _MARKS if data.startswith(marks)), None)
    if encoding is None and b"\0" in data:
        # Without a mark, UTF-16 shows in the zero half of each digit.
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    if encoding is not None:
        data = data.decode(encoding, errors="replace").encode()
    if any(control in data for control in range(9)):
        raise ValueError("it is neither text, .xlsx nor .npy; export the ranks as CSV")
    return data.replace(codecs.BOM_UTF8, b"").rstrip(b"\x1a")


class Dialect(NamedTuple):
    data: bytes
    separator: str

    def rows(self, reach: int = 0) -> Iterator[Row]:
        """The rows that are not blank. A remark ends a line only after `reach` cells."""
        starting, start, line, marked = True, 0, "", False

        def lines() -> Iterator[str]:
            nonlocal starting, start, line, marked
            # Digits are the same in every code page, so only a name can be garbled.
            file = io.TextIOWrapper(io.BytesIO(self.data), "utf-8", errors="replace")
            spaced = self.separator == " "
            for number, line in enumerate(file, start=1):
                if starting:
                    starting, start, marked = False, number, False
                    if "#" in line:
                        line, marked = self._uncommented(line, number, reach)
                    if spaced:
                        line = line.replace("\t", " ").replace("\xa0", " ").lstrip()
                yield line
            if not starting:
                raise csv.Error("a quote is never closed")

        try:
            for cells in self._reader(lines()):
                starting = True
                # A pair of quotes alone is how a one-column CSV writes a missing value.
                if "".join(cells).strip() or line.strip() == '""':
                    yield start, cells, marked
        except csv.Error as error:
            raise ValueError(
                f"line {start} cannot be split ({error}); check its quotes and separators"
            ) from error

    def _reader(self, lines: Iterator[str]) -> Iterator[list[str]]:
        return csv.reader(lines, delimiter=self.separator, skipinitialspace=True)

    def _uncommented(self, line: str, number: int, reach: int) -> tuple[str, bool]:
        """The line without a remark at its end, and whether it may be a comment as a whole."""
        bare = line.lstrip()
        if bare.startswith("#") and not ERROR_CELL.match(bare):
            if bare.count('"') % 2 or (bare.startswith("# ") and number > SAMPLE):
                return "", False
            return bare, True
        remark = _REMARK.search(line)
        if remark and (kept := line[: remark.start()]).count('"') % 2 == 0:
            cells = next(self._reader(iter([kept.strip(" ")])), [])
            return (kept if len(cells) >= reach else line), False
        return line, False


def find_dialect(data: bytes, column: str | None) -> tuple[Dialect, bool]:
    """How the text splits, and whether it stands in brackets as one list."""
    # Python, numpy and JSON print a list so.
    listed = data.lstrip().startswith(b"[") and data.rstrip().endswith(b"]")
    if listed:
        data = data.replace(b"[", b"", 1).rstrip()[:-1]
    if stated := _STATED.match(data):
        data = data[: stated.start(1) - 4] + data[stated.end(1) :]
        return Dialect(data, stated[1].decode()), listed

    fits, samples = {}, {}
    for separator in (mark for mark in SEPARATORS if mark == "," or mark.encode() in data):
        sample = []
        with contextlib.suppress(ValueError):  # It comes again if this separator is the one.
            for line, cells, marked in itertools.islice(Dialect(data, separator).rows(), SAMPLE):
                sample.append((line, cells[:SAMPLE], marked))
        fit = _fit([cells for _, cells, marked in sample if not marked], separator, column)
        if not fit.alike:  # Perhaps every row's name starts with #.
            fit = _Fit(numeric=_fit([cells for _, cells, _ in sample], separator, column).alike)
        fits[separator], samples[separator] = fit, sample
    best, *rivals = (separator for separator, fit in fits.items() if fit == max(fits.values()))
    # Spaces include tabs, so they are no rival to them.
    for rival in rivals if fits[best].alike and best != "\t" else ():
        one, other = (
            {line: list(filter(is_number, trimmed(cells))) for line, cells, _ in samples[separator]}
            for separator in (best, rival)
        )
        for line in (
            line for line in one if one[line] and other.get(line, []) not in ([], one[line])
        ):
            raise ValueError(
                f"line {line} may be separated by {SEPARATORS[best]} or by {SEPARATORS[rival]}; "
                f"say which in a first line, such as sep={best}"
            )
    return Dialect(data, best), listed


class _Fit(NamedTuple):
    """How well a separator fits a file. Earlier fields weigh more."""

    #: It splits most rows, or any into numbers alone.
    #: Spaces never claim this, since names and titles hold them too.
    splits: bool = False
    #: It shows a header with the wanted column.
    header: bool = False
    #: The share of rows that hold a number and have the commonest width.
    alike: float = 0
    #: The share of cells that are numbers.
    numeric: float = 0


def _fit(rows: list[list[str]], separator: str, column: str | None) -> _Fit:
    names = RANK_TITLES | {(column or "rank").lower()}
    widths: Counter[int] = Counter()
    numbers, filled, split, headers = 0, 0, 0, set()
    for row in rows:
        cells = trimmed(row)
        held = sum(map(bool, cells))
        found = sum(is_number(cell, separator in ";\t" and held > 1) for cell in cells)
        width = len(row) if held > 1 and separator != " " else held
        numbers, filled = numbers + found, filled + held
        if found:
            widths[width] += 1
            # A tab before a lone number may be indentation.
            apart = held > 1 if separator == "\t" else len(cells) > 1
            split += len(rows) if found == held > 1 else apart
        elif not widths and names.intersection(map(str.lower, cells)):
            headers.add(width)
    if not widths:
        return _Fit()
    width, alike = widths.most_common(1)[0]
    splits = separator != " " and 2 * split >= len(rows)
    header = max(headers, default=0) > 1 and (separator != " " or width in headers - {1})
    return _Fit(splits, header, alike / len(rows), numbers / filled)
