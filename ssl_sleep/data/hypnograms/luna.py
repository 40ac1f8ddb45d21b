"""Luna's ``.annot``: a class, a start and a stop on each line, with several ways to write each time."""

import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ssl_sleep.core.epochs import EPOCH_SECONDS
from ssl_sleep.core.errors import InputError
from ssl_sleep.data.hypnograms.names import kind_of
from ssl_sleep.data.hypnograms.scoring import Scoring, no_stages
from ssl_sleep.data.hypnograms.table import from_rows
from ssl_sleep.data.hypnograms.times import DAY, number, time_of_day
from ssl_sleep.data.hypnograms.vocabulary import QUOTED_LENGTH, is_known, parse_coding
from ssl_sleep.data.options import ReadOptions
from ssl_sleep.data.reading.tables import Row, read_rows, read_text

UNTIL_NEXT = "..."
HEADER = re.compile(r"(?m)^class\s+(?:instance\s+(?:channel\s+)?)?start\s+stop\b")

_START_COLUMN = {3: 1, 4: 2, 5: 3, 6: 3}  # by the number of columns
_EPOCH = re.compile(r"e:(\d{1,6})(?::(\d{1,4}))?(?::(\d{1,4}))?")
_LIGHTS_ON = "L"  # Luna's stage for an epoch outside the time in bed


class _Time(NamedTuple):
    seconds: float
    is_clock: bool = False
    length: float = 0.0
    """Of the epoch, where the time names one."""


class _Line(NamedTuple):
    number: int
    text: str
    start: _Time
    stop: str
    start_as_written: str


def read_annot(path: Path, options: ReadOptions) -> Scoring:
    coding = parse_coding(options.stage_codes)
    lines = [line for row in _rows(path) if (line := _line(path, row, coding))]
    staged = [line for line in lines if is_known(line.text, coding)]
    if not staged:
        raise no_stages(path)
    by_clock = staged[0].start.is_clock
    for line in staged:
        if line.start.is_clock != by_clock:
            raise InputError(f"{path}, line {line.number}: its stages mix times of day and seconds. Use one.")
    lines = [line for line in lines if line.start.is_clock == by_clock]

    rows = [Row(0, ["clock time" if by_clock else "onset (s)", "duration (s)", "event"])]
    for line, following in zip(lines, [*lines[1:], None], strict=True):
        onset = line.start_as_written if by_clock else str(line.start.seconds)
        rows.append(Row(line.number, [onset, str(_duration(path, line, following)), line.text]))
    scoring = from_rows(path, rows, replace(options, stage_column=None))
    return (
        replace(scoring, lasts_to_end=True)
        if staged[-1] == lines[-1] and lines[-1].stop == UNTIL_NEXT
        else scoring
    )


def _rows(path: Path) -> list[Row]:
    """Luna separates by tabs or spaces, and has commas and bars inside its cells."""
    rows = []
    for line, text in enumerate(read_text(path).splitlines(), 1):
        cells = [cell.strip() for cell in text.strip().split("\t" if "\t" in text.strip() else None)]
        if cells and not cells[0].startswith("#"):
            rows.append(Row(line, cells))
    was_saved_as_csv = sum(len(row.cells) < min(_START_COLUMN) for row in rows) > len(rows) / 2
    return read_rows(path) if was_saved_as_csv else rows


def _line(path: Path, row: Row, coding: dict[str, int]) -> _Line | None:
    """None for a header, or a line that is neither a stage nor an event."""
    cells = list(row.cells)
    while cells and not cells[-1]:
        cells.pop()
    column = _START_COLUMN.get(len(cells))
    text = row.at(1) if kind_of(row.at(0)) == "stage" and column != 1 else row.at(0)
    text = "?" if text == _LIGHTS_ON else text
    start = _time(cells[column]) if column else None
    if column and start:
        return _Line(row.line, text, start, cells[column + 1], cells[column])
    if is_known(text, coding):
        raise InputError(
            f"{path}, line {row.line}: {text[:QUOTED_LENGTH]!r} has no start that Luna would read. "
            "Give a class, a start and a stop, or Luna's four or six columns."
        )
    return None


def _time(text: str) -> _Time | None:
    if epoch := _EPOCH.fullmatch(text):
        length = float(epoch[2] or EPOCH_SECONDS)
        return _Time((int(epoch[1]) - 1) * float(epoch[3] or length), length=length)
    if (seconds := number(text)) is not None:
        return _Time(seconds)
    seconds = time_of_day(text.removeprefix("0+"))
    return None if seconds is None else _Time(seconds, is_clock=not text.startswith("0+"))


def _duration(path: Path, line: _Line, following: _Line | None) -> float:
    if line.stop == "." or (line.stop == UNTIL_NEXT and following is None):
        return line.start.length
    stop = following.start._replace(length=0) if following and line.stop == UNTIL_NEXT else _time(line.stop)
    if stop and line.stop.startswith("+"):
        return stop.seconds
    if stop is None or stop.is_clock != line.start.is_clock:
        raise InputError(
            f"{path}, line {line.number}: {line.stop[:QUOTED_LENGTH]!r} is no stop for its start. "
            "Write both in the same way."
        )
    seconds = stop.seconds + stop.length - line.start.seconds
    return seconds % DAY if stop.is_clock else seconds
