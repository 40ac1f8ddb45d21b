"""Where the data of a hypnogram table begins, below its titles, comments and header."""

import re
from collections import Counter
from typing import NamedTuple

from ssl_sleep.data.hypnograms.columns import Column, kind_of
from ssl_sleep.data.hypnograms.times import number, time_of_day
from ssl_sleep.data.hypnograms.vocabulary import is_known, plain, stage_of
from ssl_sleep.data.reading.tables import Row

SEARCHED_ROWS = 200
MOST_COLUMNS = 64
WIDEST_LONE_ROW = 5  # a table's only row, if wider, is a list of stages on one line
SHORTEST_TITLE = 3
LEADING_CELLS = 2  # where a row has its time, or the word "total"

_PANDAS_HEADER = ["", "0"]  # of a column without a name
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]|#N/A|#NV")


class Table(NamedTuple):
    preamble: list[str]
    """The comments, and the lines above the data."""
    rows: list[Row]
    columns: list[Column]


def split_table(rows: list[Row], coding: dict[str, int]) -> Table:
    comments = [row for row in rows if _is_comment(row)]
    comment_lines = {row.line for row in comments}
    rows = [row for row in rows if row.line not in comment_lines]
    if rows and _is_total(rows[-1]):
        rows = rows[:-1]
    if len(rows) == 1 and len(rows[0].cells) > WIDEST_LONE_ROW:
        rows = [Row(rows[0].line, [cell]) for cell in rows[0].cells if cell]
    if not rows:
        return Table([], [], [])

    first, header = _start_of_data(rows, coding)
    data = [row for row in rows[first:] if row.cells != header.cells]
    width = max((len(row.cells) for row in data), default=0)
    columns = [
        Column(header.at(index), [row.at(index) for row in data]) for index in range(min(width, MOST_COLUMNS))
    ]
    preamble = [" ".join(row.cells) for row in comments + rows[:first]]
    return Table(preamble, data, columns)


def _start_of_data(rows: list[Row], coding: dict[str, int]) -> tuple[int, Row]:
    """The position of the first row of data, and the header, which may be empty."""
    width = _usual_width(rows)
    rows = rows[:SEARCHED_ROWS]

    # The header is the row with the most names that are known.
    name_counts = [_known_names(row, width) for row in rows]
    if any(name_counts):
        position = name_counts.index(max(name_counts))
        return position + 1, rows[position]

    # Failing that, it is the row above the first value, if it has the shape of one.
    first = next((index for index, row in enumerate(rows) if _is_data(row, width, coding)), 0)
    if _is_pandas_header(rows[first]):
        first += 1
    if first > 0 and _may_be_header(rows[first - 1], width):
        return first, rows[first - 1]
    return first, Row(0, [])


def _known_names(row: Row, width: int) -> int:
    if any(map(_is_quantity, row.cells[:LEADING_CELLS])):
        return 0
    count = sum(kind_of(cell) is not None for cell in row.cells)
    is_title = count == 1 and not _is_full(row, width)
    return 0 if is_title else count


def _is_data(row: Row, width: int, coding: dict[str, int]) -> bool:
    if not _is_full(row, width) or row.cells[0].endswith(":") or _is_pandas_header(row):
        return False
    # A short word is an unknown stage, not a title: skipping it would shift all the others.
    if width == 1 and len(row.cells[0]) < SHORTEST_TITLE:
        return True
    return any(_is_quantity(cell) or is_known(cell, coding) for cell in row.cells)


def _may_be_header(row: Row, width: int) -> bool:
    return _is_full(row, width) and not any(cell.endswith(":") for cell in row.cells)


def _is_pandas_header(row: Row) -> bool:
    return row.cells[: len(_PANDAS_HEADER)] == _PANDAS_HEADER


def _is_total(row: Row) -> bool:
    return any(plain(cell) in ("total", "sum") for cell in row.cells[:LEADING_CELLS])


def _is_comment(row: Row) -> bool:
    first = row.cells[0]
    if first.startswith("*"):
        return stage_of(first) is None
    if not first.startswith("#") or _SPREADSHEET_ERROR.fullmatch(first):
        return False
    is_header = any(map(kind_of, row.cells)) and not any(map(_is_quantity, row.cells))
    return not is_header


def _is_quantity(cell: str) -> bool:
    return number(cell) is not None or time_of_day(cell) is not None


def _is_full(row: Row, width: int) -> bool:
    if width > 2:  # the last of several columns may be empty
        return _width(row) >= width - 1
    return _width(row) >= width


def _usual_width(rows: list[Row]) -> int:
    """In the second half, which is past any preamble."""
    widths = Counter(_width(row) for row in rows[len(rows) // 2 :])
    return widths.most_common(1)[0][0]


def _width(row: Row) -> int:
    return max(index for index, cell in enumerate(row.cells, 1) if cell)
