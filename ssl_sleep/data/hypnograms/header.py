"""Where the data of a hypnogram table begins, below its titles, comments and header."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from ssl_sleep.data.hypnograms.columns import Column
from ssl_sleep.data.hypnograms.names import kind_of, words_of
from ssl_sleep.data.hypnograms.times import LONGEST_CELL, number, time_of_day
from ssl_sleep.data.hypnograms.vocabulary import is_known
from ssl_sleep.data.reading.tables import Row
from ssl_sleep.data.stage_words import is_coarse, plain, stage_of

SEARCHED_ROWS = 200
MOST_COLUMNS = 64
WIDEST_LONE_ROW = 5  # a table's only row, if wider, is a list of stages on one line
SHORTEST_TITLE = 3
MOST_WORDS = 3  # in the name of a stage
LEADING_CELLS = 2  # where a row has its time, or the word "total"
NO_HEADER = Row(0, [])

_PANDAS_HEADER = ["", "0"]  # of a column without a name
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]|#N/A|#NV")
_LABELLED = re.compile(r"\D+:|.*:$")  # as in "Start time: 23:00:00"
_TITLE = re.compile(
    r"[:=]|\d{3}|^[a-z]+\d\d|hypno|epoch|night|patient|subject|scoring|annot|export", re.IGNORECASE
)


class Table(NamedTuple):
    preamble: list[Row]
    """The comments, and the lines above the data."""
    rows: list[Row]
    columns: list[Column]
    doubtful: list[Row]
    """The lines of the preamble that could be epochs."""


class _Start(NamedTuple):
    position: int
    """Of the first row of data."""
    header: Row


@dataclass(frozen=True)
class _Rows:
    """A table's rows without its comments, and what can be told of each."""

    rows: list[Row]
    coding: dict[str, int]

    @cached_property
    def width(self) -> int:
        """The usual one in the second half, which is past any preamble."""
        return Counter(map(_width, self.rows[len(self.rows) // 2 :])).most_common(1)[0][0]

    @cached_property
    def first_value(self) -> int:
        return next((index for index, row in enumerate(self.rows[:SEARCHED_ROWS]) if self.is_data(row)), 0)

    @cached_property
    def first_cells(self) -> Counter[str]:
        return Counter(row.cells[0] for row in self.rows)

    def is_full(self, row: Row) -> bool:
        may_be_empty = 1 if self.width > 2 else 0  # the last of several columns
        return _width(row) >= self.width - may_be_empty

    def is_data(self, row: Row) -> bool:
        first = row.cells[0]
        if not self.is_full(row) or _LABELLED.match(first) or _is_pandas_header(row):
            return False
        # In a list, a word that is short or comes again is an unknown stage, and no title.
        comes_again = self.first_cells[first] > 1 and _may_be_stage(first)
        if self.width == 1 and (len(first) < SHORTEST_TITLE or comes_again) and plain(first) != "y":
            return True
        return any(_is_quantity(cell) or is_known(cell, self.coding) for cell in row.cells)

    def stages_above(self, position: int) -> list[tuple[Row, str]]:
        """The rows above ``position`` that have the shape of an epoch, each with its stage."""
        found = []
        for row in self.rows[:position]:
            stages = [cell for cell in row.cells if is_known(cell, self.coding)]
            if self.width == 1 and _width(row) == 1 and self.is_data(row):
                found.append((row, row.cells[0]))
            elif stages and self.is_data(row) and any(map(_is_quantity, row.cells)):
                found.append((row, stages[0]))
        return found

    def n_known_names(self, row: Row) -> int:
        if any(map(_is_quantity, row.cells[:LEADING_CELLS])):
            return 0
        count = sum(kind_of(cell) is not None for cell in row.cells)
        is_title = count == 1 and not self.is_full(row)
        return 0 if is_title else count


def _below_known_names(table: _Rows) -> _Start | None:
    """The header is the row with the most names that are known, unless it stands among the epochs."""
    counts = [table.n_known_names(row) for row in table.rows[:SEARCHED_ROWS]]
    if not any(counts):
        return None
    position = counts.index(max(counts))
    header = table.rows[position]
    stages = [stage for _, stage in table.stages_above(position)]
    is_unknown_stage = (
        table.width == 1 and (stages or table.is_data(header)) and _may_be_stage(header.cells[0])
    )
    if len(set(stages)) < len(stages) or is_unknown_stage:  # a legend or a summary names each stage once
        return None
    return _Start(position + 1, header)


def _below_pandas_header(table: _Rows) -> _Start | None:
    header = table.rows[table.first_value]
    return _Start(table.first_value + 1, header) if _is_pandas_header(header) else None


def _below_unknown_names(table: _Rows) -> _Start | None:
    """The row above the first value is the header, if it has the shape of one."""
    if not table.first_value:
        return None
    above = table.rows[table.first_value - 1]
    if not table.is_full(above) or any(cell.endswith(":") for cell in above.cells):
        return None
    below = table.rows[table.first_value :][:SEARCHED_ROWS]
    if any(
        cell and cell == row.at(index)
        for row in below
        if row.cells != above.cells
        for index, cell in enumerate(above.cells)
    ):
        return _Start(table.first_value - 1, NO_HEADER)  # a header shares no cell with its column
    return _Start(table.first_value, above)


def _at_the_first_value(table: _Rows) -> _Start:
    return _Start(table.first_value, NO_HEADER)


START_RULES: tuple[Callable[[_Rows], _Start | None], ...] = (
    _below_known_names,
    _below_pandas_header,
    _below_unknown_names,
    _at_the_first_value,
)
"""Each says where the data begins. The first to say so decides."""


def split_table(rows: list[Row], coding: dict[str, int]) -> Table:
    comments = [row for row in rows if _is_comment(row)]
    comment_lines = {row.line for row in comments}
    rows = [row for row in rows if row.line not in comment_lines]
    if rows and _is_total(rows[-1]):
        rows = rows[:-1]
    if len(rows) == 1 and len(rows[0].cells) > WIDEST_LONE_ROW:
        rows = [Row(rows[0].line, [cell]) for cell in rows[0].cells[: _width(rows[0])]]
    if not rows:
        return Table([], [], [], [])

    table = _Rows(rows, coding)
    first, header = next(start for rule in START_RULES if (start := rule(table)))
    data = [row for row in rows[first:] if row.cells != header.cells]
    width = min(max((len(row.cells) for row in data), default=0), MOST_COLUMNS)
    columns = [
        Column(header.at(index)[:LONGEST_CELL], [row.at(index) for row in data]) for index in range(width)
    ]
    return Table(comments + rows[:first], data, columns, _doubtful(table, first))


def _doubtful(table: _Rows, first: int) -> list[Row]:
    rows = [row for row, _ in table.stages_above(first)]
    if table.width > 1 or rows:
        return rows
    for row in reversed(table.rows[:first]):
        if _width(row) > 1 or not _may_be_stage(row.cells[0]):
            break
        rows.insert(0, row)
    return rows


def _may_be_stage(text: str) -> bool:
    """An unknown word in a list. "Stage" and "Sleep stage" are headers, and "Stage X" may not be."""
    words = words_of(text)
    if kind_of(text):
        return is_coarse(text) or (len(words) > 1 and len(words[-1]) == 1) or text[-1].isdigit()
    return len(words) <= MOST_WORDS and not _TITLE.search(text)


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


def _width(row: Row) -> int:
    return max((index for index, cell in enumerate(row.cells, 1) if cell), default=1)
