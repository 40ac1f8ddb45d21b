"""Finding the header of a hypnogram table, and which column holds what."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np

from ssl_sleep.core.errors import InputError, notice
from ssl_sleep.data.hypnograms.scoring import no_stages
from ssl_sleep.data.hypnograms.times import number, numbers, time_of_day
from ssl_sleep.data.hypnograms.vocabulary import code_of, key_of, plain, stage_of
from ssl_sleep.data.reading.tables import Row

_UNIT = "(?:in)?(?:s|secs?|seconds?|ms|mins?|minutes?)?"
_NAMES = {
    "onset": "(?:recording|epoch|clock|elapsed)?(?:onset|start|begin|time|starttime|timestamp|datetime)"
    f"{_UNIT}|heure(?:dedebut)?|debut|(?:start|anfangs|uhr)?zeit|beginn|hora(?:deinicio)?|ora|tijd"
    "|clock|seconds?",
    "duration": f"(?:duration|dur|length|duree|dauer|durata|duracion|duur){_UNIT}",
    "end": f"(?:end|stop)(?:time)?{_UNIT}|heuredefin|fin|end(?:e|zeit)",
    "epoch": "(?:epoch|epoche|epoque|epoca|page)s?(?:no|nr|num|number|index|id)?|index",
    "event": "(?:event|annotation)s?(?:type|name)?|description|trialtype|evenement|ereignis|evento",
    "stage": r"(?:\d+sec)?(?:epoch)?(?:\w{0,9}sleep|schlaf)?"
    r"(?:stag(?:es?|ing)|stade|stadi(?:um|o)|fase)\w{0,12}"
    r"|hypno\w{0,9}|(?:scor(?:e|er|ing)|expert|rater)\d?|labels?|state|sleep|y",
}
_AUTOMATIC = re.compile("ai$|auto|pred")
_SECONDS_PER = {r"(?<![a-z])ms\b": 1e-3, r"(?<![a-z])min(?:ute)?s?\b": 60.0}


@dataclass(frozen=True)
class Column:
    name: str
    cells: list[str]

    @cached_property
    def kind(self) -> str | None:
        return _kind(self.name)

    @cached_property
    def word_share(self) -> float:
        return sum(n for cell, n in Counter(self.cells).items() if stage_of(cell) not in (None, -1)) / len(
            self.cells
        )

    @cached_property
    def is_coded(self) -> bool:
        counts = Counter(self.cells)
        coded = [n for cell, n in counts.items() if code_of(cell) or stage_of(cell) is not None]
        return len(coded) <= 20 and sum(coded) > (len(self.cells) - counts[""]) / 2

    @cached_property
    def is_clock(self) -> bool:
        sample = self.cells[:50]
        return sum(time_of_day(cell) is not None for cell in sample) > len(sample) / 2

    @cached_property
    def rises(self) -> bool:
        steps = np.diff(numbers(self.cells))
        return bool((steps > 0).sum() > len(steps) * 0.6 >= (~(steps >= 0)).sum() * 3)

    @property
    def seconds_per_unit(self) -> float:
        return next((size for unit, size in _SECONDS_PER.items() if re.search(unit, self.name.lower())), 1.0)


def split_table(rows: list[Row], coded: dict[str, int]) -> tuple[list[Row], list[Row], list[Column]]:
    """The rows above the data, the rows of data, and their columns."""
    comments = [row for row in rows if _is_comment(row)]
    skipped = {row.line for row in comments}
    rows = [row for row in rows if row.line not in skipped]
    if rows and any(plain(cell) in ("total", "sum") for cell in rows[-1].cells[:2]):
        rows = rows[:-1]
    if len(rows) == 1 and len(rows[0].cells) > 5:
        rows = [Row(rows[0].line, [cell]) for cell in rows[0].cells if cell]
    if not rows:
        return comments, [], []

    def is_value(cell: str) -> bool:
        return _is_quantity(cell) or stage_of(cell) is not None or key_of(cell) in coded

    width = Counter(_width(row) for row in rows[len(rows) // 2 :]).most_common(1)[0][0]
    wide = [index for index, row in enumerate(rows[:200]) if _width(row) >= width - (width > 2)]
    counts = [sum(_kind(cell) is not None for cell in row.cells) for row in rows[:200]]
    named = {
        index: count
        for index, count in enumerate(counts)
        if (index in wide or count > 1) and not any(map(_is_quantity, rows[index].cells[:2]))
    }
    if any(named.values()):
        first = max(named, key=named.__getitem__) + 1
    else:
        # A short word is an unknown stage, not a title: skipping it would shift all the others.
        full = (
            i for i in wide if any(map(is_value, rows[i].cells)) or (width == 1 and len(rows[i].cells[0]) < 3)
        )
        first = next(
            (i for i in full if not rows[i].cells[0].endswith(":") and rows[i].cells[:2] != ["", "0"]), 0
        )
        first += rows[first].cells[:2] == ["", "0"]  # the header that pandas gives a nameless column
    header = rows[first - 1] if first - 1 in {*wide, *named} else Row(0, [])
    if not any(named.values()) and any(cell.endswith(":") for cell in header.cells):
        header = Row(0, [])
    data = [row for row in rows[first:] if row.cells != header.cells]
    count = min(64, max((len(row.cells) for row in data), default=0))
    columns = [Column(header.at(index), [row.at(index) for row in data]) for index in range(count)]
    return comments + rows[:first], data, columns


def stage_column(path: Path, columns: list[Column], wanted: str | None) -> Column:
    if wanted is not None:
        for position, column in enumerate(columns, 1):
            if plain(wanted) in (plain(column.name), str(position)):
                return column
        names = ", ".join(column.name or str(position) for position, column in enumerate(columns, 1))
        raise InputError(f"{path} has no column {wanted!r}, only: {names}. Correct --stage-column.")
    columns = [column for column in columns if any(column.cells)]
    named = [c for c in columns if c.kind == "stage" and (c.is_coded or c.word_share)]
    events = [c for c in columns if c.kind == "event"]
    unnamed = [c for c in columns if c.kind is None]
    # RemLogic repeats the current stage beside every event, and only the event says which rows are epochs.
    is_timed = any(c.kind == "onset" for c in columns)
    found = (
        [
            c
            for c in events
            if c.word_share > 0.25 and is_timed and sum(map(bool, c.cells)) > 0.9 * len(c.cells)
        ]
        or [c for c in named if not _AUTOMATIC.search(plain(c.name))]
        or named
        or [c for c in events if c.word_share]
        or [c for c in unnamed if c.word_share]
        or [c for c in columns if c.kind == "stage"]
        or events[:1]
        or [c for c in unnamed if c.is_coded and not c.rises and len(set(c.cells)) > 1]
        or (columns if len(columns) == 1 else [])
    )
    if not found:
        raise no_stages(path)
    if any(other.cells != found[0].cells for other in found):
        names = ", ".join(c.name or f"column {columns.index(c) + 1}" for c in found)
        raise InputError(
            f"{path} has several columns that may hold the stages ({names}). Choose with --stage-column."
        )
    if _AUTOMATIC.search(plain(found[0].name)):
        notice(f"{path} has no stages but those of {found[0].name!r}, which look automatic. They are used.")
    return found[0]


@lru_cache(maxsize=4096)
def _kind(name: str) -> str | None:
    word = plain(re.sub(r"[\[(].*", "", name))
    if len(word) > 40 or stage_of(name) is not None or name.endswith(":"):
        return None
    return next((kind for kind, pattern in _NAMES.items() if re.fullmatch(pattern, word)), None)


def _is_comment(row: Row) -> bool:
    if re.fullmatch(r"#[A-Z/0]+[!?]|#N/A|#NV", row.cells[0]):  # a spreadsheet's error, in place of a value
        return False
    is_header = any(map(_kind, row.cells)) and not any(map(_is_quantity, row.cells))
    if row.cells[0].startswith("*"):
        return stage_of(row.cells[0]) is None
    return row.cells[0].startswith("#") and not is_header


def _is_quantity(cell: str) -> bool:
    return number(cell) is not None or time_of_day(cell) is not None


def _width(row: Row) -> int:
    return max(index for index, cell in enumerate(row.cells, 1) if cell)
