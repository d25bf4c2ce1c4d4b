"""Where the ranks stand among a file's rows, decided once from its first rows."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from .cells import MISSING, RANK_TITLES, Row, is_number, is_title, trimmed

#: The rows that decide.
SAMPLE = 1000


@dataclass(frozen=True)
class Layout:
    #: The last line of the titles and the header.
    after: int
    #: The column of ranks. In a list, the first column that holds any.
    column: int
    #: The most cells that a row may have.
    width: int
    #: Whether every cell is a rank.
    listed: bool = False
    #: Whether the rows start with names, so that "#3" is no number that was commented out.
    named: bool = False
    #: Whether every row starts with #.
    all_marked: bool = False

    @property
    def reach(self) -> int:
        """The cells that a row needs."""
        return 0 if self.listed else self.column + 1

    def entries(self, rows: Iterator[Row]) -> Iterator[tuple[int, str]]:
        """The cells that hold ranks, each with its line."""
        after, column, width, listed = self.after, self.column, self.width, self.listed
        for line, cells, marked in rows:
            if line <= after or (marked and self._is_comment(line, trimmed(cells))):
                continue
            if listed:
                yield from ((line, cell) for cell in (trimmed(cells) or [""])[column:])
                continue
            if len(cells) > width and (count := len(trimmed(cells))) > width:
                raise ValueError(
                    f"line {line} has {count} values, where the rest have {width}. Quote a value "
                    "that holds a separator, and write numbers without thousands separators; "
                    "for one long list, pass --column all"
                )
            yield line, cells[column].strip() if len(cells) > column else ""

    def _is_comment(self, line: int, cells: list[str]) -> bool:
        """A line that starts with # is a row if the mark can only be part of a name."""
        fits = (
            not self.listed
            and 0 < self.column < len(cells) <= self.width
            and is_number(cells[self.column])
        )
        if not fits or cells[0] == "#" or cells[0].startswith("# "):
            return True
        if self.all_marked or (self.named and not is_title(cells[0][1:])):
            return False
        raise ValueError(
            f"line {line} may be a row named {cells[0]!r} or a comment; put the name in quotes "
            'to keep the row, or start the line with "# " to leave it out'
        )


class _Line(NamedTuple):
    number: int
    cells: list[str]
    #: The number of cells, with the empty ones at the end.
    padded: int

    @classmethod
    def of(cls, number: int, row: list[str], spaced: bool) -> "_Line":
        cells = trimmed(row)
        return cls(number, cells, len(cells if spaced else row))

    @property
    def first(self) -> str:
        return next(filter(None, self.cells), "")

    @property
    def numbers(self) -> int:
        return sum(is_number(cell, True) for cell in self.cells[:SAMPLE])

    @property
    def names(self) -> list[str]:
        return [cell.lower() for cell in self.cells[:SAMPLE]]


def find_layout(sample: list[Row], column: str | None, spaced: bool, quoted: bool) -> Layout:
    """`spaced`: spaces separate the cells, so that any title splits into several. `quoted`: a
    quoted header stands above the row name "1", as R writes them."""
    lines, marked = (
        [_Line.of(line, cells, spaced) for line, cells, mark in sample if mark == kind]
        for kind in (False, True)
    )
    all_marked = not any(line.numbers for line in lines)
    if all_marked:
        rows = [m for m in marked if m.numbers and m.cells[0] != "#" and m.cells[0][1] != " "]
        lines = sorted(lines + rows)
    if not any(line.numbers for line in lines):
        raise ValueError(
            f"it holds no ranks{f' in its first {SAMPLE} rows' * (len(sample) == SAMPLE)}; "
            "give whole numbers, one a line or all on one line"
        )
    wanted = RANK_TITLES if column in (None, "all") or column.isdecimal() else {column.lower()}
    above, body = _split(lines, wanted, spaced, column in (None, "all"))
    width, padded = _shape(body)
    remarks = [line for line in marked if line.number < body[0].number and line not in lines]
    header, row_names = _header(above, remarks, body, width, wanted, spaced, quoted)
    after = above[-1].number if above else 0
    if header and remarks and not above:
        after = remarks[-1].number

    filled = sorted({at for line in body for at, cell in enumerate(line.cells[:SAMPLE]) if cell})
    named = [at for at, name in enumerate(header) if name in wanted]
    if column == "all" or (column is None and len(body) == 1 and not (named and len(header) > 1)):
        if len(body) > 1 and len(header) > 1 and len(filled) > 1 and (row_names or named):
            raise ValueError(
                f"it is a table with {'row names' if row_names else 'a header'}, and --column all "
                "would read every column as ranks; leave it out, or name one column"
            )
        label = len(body) == 1 and is_title(body[0].first) and not body[0].first[-1].isdigit()
        start = min(filled, default=0)
        start += label or (row_names and start == 0)
        return Layout(after, start if len(body) == 1 else 0, width, listed=True)

    at = _choose(column, named, [at for at in filled if at or not row_names], body, width, header)
    alone = column is None and not named
    layout = Layout(after, at, at + 1 if alone else max(width, padded, len(header), body[0].padded))
    if not header and width > 1:
        _check_first_row(above, body, layout)
    names = [line.cells[0] for line in body if line.cells]
    return replace(layout, named=not all(map(is_number, names)), all_marked=all_marked)


def _shape(lines: list[_Line]) -> tuple[int, int]:
    """The commonest width of rows with a number: without empty cells at the end, and with."""
    rows = [line for line in reversed(lines) if line.numbers]
    widths, padded = Counter(len(row.cells) for row in rows), Counter(row.padded for row in rows)
    return widths.most_common(1)[0][0], padded.most_common(1)[0][0]


def _split(
    lines: list[_Line], wanted: set[str], spaced: bool, may_be_list: bool
) -> tuple[list[_Line], list[_Line]]:
    """The titles and the header, and the rows below them."""
    last = next(line for line in reversed(lines) if line.numbers)
    width, padded = _shape(lines)

    def is_data(line: _Line) -> bool:
        if line is last or line.numbers == sum(map(bool, line.cells[:SAMPLE])) > 0:
            return True
        if may_be_list and _all_numbers(last) and line.numbers < 2:
            return False
        valued = line.numbers or any(name in MISSING for name in line.names if name)
        return bool(valued) and (len(line.cells) == width > 1 or line.padded == padded > 1)

    # A header that names the column ends the titles, whatever they look like.
    start = next(at for at, line in enumerate(lines) if is_data(line))
    limit = next(at for at, line in enumerate(lines) if line is last or _all_numbers(line))
    headers = [
        at
        for at, line in enumerate(lines[:limit])
        if (wanted.intersection(line.names) or (spaced and at == limit - 1 and not line.numbers))
        and (at < start or all(is_title(name) for name in line.names if name))
        and len(line.cells) >= width - 1
        and not (spaced and len(line.cells) > width == 1)
    ]
    if headers and len(lines[headers[-1]].cells) >= width:
        return lines[: headers[-1] + 1], lines[headers[-1] + 1 :]
    if lines[start] is not last and _labels_columns(lines[start], lines[start + 1]):
        start += 1
    else:
        start = next(at for at, line in enumerate(lines) if at == start or not is_title(line.first))
    return lines[:start], lines[start:]


def _all_numbers(line: _Line) -> bool:
    return line.numbers == len(line.cells[:SAMPLE]) > 0


def _labels_columns(line: _Line, following: _Line) -> bool:
    """pandas leaves the name of its index empty, and numbers unnamed columns from 0."""
    if line.cells[0] or not any(following.cells[:1]):
        return False
    return following.cells[0] == "0" or line.cells[1:] == [*map(str, range(len(line.cells) - 1))]


def _header(
    above: list[_Line],
    remarks: list[_Line],
    body: list[_Line],
    width: int,
    wanted: set[str],
    spaced: bool,
    quoted: bool,
) -> tuple[list[str], bool]:
    """A name for each column, if there is a header, and whether the first holds row names."""
    if not above:
        # numpy writes its header as a comment, and people name a column "#".
        names = remarks[-1].names if remarks else [""]
        names = [names[0].lstrip("# "), *names[1:]][len(names) > width and spaced :]
        return (names if len(names) == width and wanted.intersection(names) else []), False
    line = above[-1]
    names = line.names
    sure = quoted or (spaced and (body[0].first == "0" or bool(wanted.intersection(names[1:]))))
    if len(names) == width - 1 and sure and len(body) > 1 and _counts_rows(body):
        return ["", *names], True
    if len(names) < width or (spaced and width == 1):
        return [], False
    sentence = line.first.istitle() and all(cell == cell.lower() for cell in line.cells[1:])
    if spaced and sentence and names[0] in RANK_TITLES and wanted is RANK_TITLES:
        return [], False
    return names, not names[0] and any(body[0].cells[:1])


def _counts_rows(body: list[_Line]) -> bool:
    """Whether the first cells are row names, which R and pandas print with no name above."""
    firsts = [line.first for line in body]
    return any(firsts == [*map(str, range(start, start + len(body)))] for start in (0, 1))


def _choose(
    column: str | None,
    named: list[int],
    filled: list[int],
    body: list[_Line],
    width: int,
    header: list[str],
) -> int:
    if column is not None and column.lower() in header:
        named = [at for at, name in enumerate(header) if name == column.lower()]
    elif column is not None and column.isdecimal() and int(column[:9]) > 0:
        return int(column[:9]) - 1
    if len(named) == 1:
        return named[0]
    if named:
        raise ValueError(
            f"columns {named[0] + 1} and {named[1] + 1} may both hold the ranks; "
            "pass --column with one of these numbers"
        )
    if column is not None:
        raise ValueError(
            f"--column {column!r} is not in the header; pass a name or a number from 1"
        )
    if len(filled) == 1 or width == 1:
        return min(filled, default=0)
    wide = next(line for line in body if len(line.cells) > 1)
    raise ValueError(
        f"line {wide.number} has {len(wide.cells)} values, in a file of several lines. For a "
        "table, pass --column with a name or a number; for one long list, pass --column all"
    )


def _check_first_row(above: list[_Line], body: list[_Line], layout: Layout) -> None:
    """Without a header, a title must not pass for a row, nor a row without a rank for a title."""
    names = [is_title(line.first) for line in body]
    if (
        names[0]
        and len(names) > 1
        and all(line.cells and is_number(line.cells[0]) for line in body[1:])
    ):
        doubtful = body[0]
    elif above and all(names) and above[-1].padded > layout.column >= len(above[-1].cells):
        doubtful = above[-1]
    else:
        return
    raise ValueError(
        f'line {doubtful.number} may be a title or a row; start it with "# " if it is a title, '
        "and otherwise put a header above it"
    )
