"""Hypnograms as text or Excel tables: plain lists, numbered epochs, bouts, and exports with clock times."""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from ssl_sleep.core.epochs import EPOCH_SECONDS
from ssl_sleep.core.errors import InputError, notice
from ssl_sleep.data.hypnograms.columns import Column, stage_column, time_columns
from ssl_sleep.data.hypnograms.events import required_scoring
from ssl_sleep.data.hypnograms.header import split_table
from ssl_sleep.data.hypnograms.scoring import DAY, Scoring, listed, no_stages, timed
from ssl_sleep.data.hypnograms.times import has_thousands_marks, numbers, since_first, time_of_day
from ssl_sleep.data.hypnograms.vocabulary import (
    QUOTED_LENGTH,
    code_of,
    decode,
    is_known,
    legend_in,
    parse_coding,
)
from ssl_sleep.data.options import ReadOptions
from ssl_sleep.data.reading.tables import ANNOTATION_MARK, Row, read_rows, read_text
from ssl_sleep.data.signals.base import Annotation
from ssl_sleep.data.signals.edf import parse_annotations

ELAN_CODES = "0=W,1=N1,2=N2,3=N3,4=N3,5=REM,-1=?,-2=?"
_DECLARED_STEP = re.compile(
    r"(?im)^time_base\s+(\d+\.?\d*)|1 value per (\d+) sec|epoch (?:length|duration)\W+(\d+)"
)
_BOAS_COLUMN = re.compile(r"(?i)\bstage_(hum|ai)\b")


@dataclass(frozen=True)
class _StageRows:
    """A table whose column of stages has been found."""

    path: Path
    rows: list[Row]
    column: Column
    options: ReadOptions

    @cached_property
    def is_stage(self) -> np.ndarray:
        coding = parse_coding(self.options.stage_codes)
        return np.array([is_known(cell, coding) or bool(code_of(cell)) for cell in self.column.cells])

    def texts(self, kept: np.ndarray) -> list[str]:
        return np.array(self.column.cells)[kept].tolist()

    def stages(self, kept: np.ndarray) -> list[int]:
        return decode(self.path, self.texts(kept), self.options.stage_codes)

    def check_timed(self, column: Column, times: np.ndarray) -> None:
        """Refuse a row that has a stage, and no time in ``column``."""
        untimed = np.flatnonzero(self.is_stage & ~np.isfinite(times))
        if len(untimed):
            line = self.rows[untimed[0]].line
            cell = column.cells[untimed[0]][:QUOTED_LENGTH]
            raise InputError(
                f"{self.path}, line {line}: {cell!r} does not say when its stage is. "
                "Give a number, or a time with seconds such as 23:00:30."
            )


def read_table(path: Path, options: ReadOptions) -> Scoring:
    if path.suffix.lower() != ".xlsx":
        text = read_text(path)
        if ANNOTATION_MARK in text:
            return required_scoring(path, parse_annotations(text.encode()), options)
    return from_rows(path, read_rows(path), options)


def from_rows(path: Path, rows: list[Row], options: ReadOptions) -> Scoring:
    preamble, rows, columns = split_table(rows, parse_coding(options.stage_codes))
    if not rows:
        raise no_stages(path)
    options = _with_declared(path, preamble, options)
    table = _StageRows(path, rows, stage_column(path, columns, options.stage_column), options)
    others = [column for column in columns if column is not table.column and column.n_filled]
    is_visbrain = any(line.startswith("*") for line in preamble)
    times = time_columns(path, others, is_visbrain)
    if not table.is_stage.any():
        raise no_stages(path)

    # The surest way to place the stages comes first.
    if times.onset:
        return _by_onsets(table, times.onset, times.duration, times.end)
    if times.duration:
        return _end_to_end(table, times.duration, are_ends=times.end is not None)
    if times.end:
        return _end_to_end(table, times.end, are_ends=True)
    if times.epoch:
        return _by_epoch_numbers(table, times.epoch)
    return _by_row_order(table, preamble)


def _by_onsets(table: _StageRows, onset: Column, duration: Column | None, end: Column | None) -> Scoring:
    grouped = has_thousands_marks(onset.cells)
    onsets = _seconds(onset, grouped)
    table.check_timed(onset, onsets)
    durations = np.zeros(len(onsets))
    if duration:
        durations = np.nan_to_num(_seconds(duration, grouped))
    elif end and end.is_clock == onset.is_clock:
        wrap = DAY / 2 if end.is_clock else np.inf
        durations = np.nan_to_num(_seconds(end, grouped) - onsets) % wrap
    kept = np.isfinite(onsets)
    clock = None
    period = DAY
    if onset.is_clock:
        onsets, clock, period = since_first(table.path, onsets, table.is_stage)

    has_other_events = not table.is_stage[kept].all()
    if table.column.kind == "event" or (has_other_events and (duration or end)):
        events = list(map(Annotation, onsets[kept], durations[kept], table.texts(kept)))
        scoring = required_scoring(table.path, events, table.options)
    else:
        stages = table.stages(kept)
        scoring = timed(table.path, onsets[kept], durations[kept], stages, table.options.epoch_seconds)
    return replace(scoring, clock=clock, clock_period=period)


def _end_to_end(table: _StageRows, column: Column, are_ends: bool) -> Scoring:
    """Each stage begins where the last ends. ``column`` holds their ends or their durations."""
    seconds = _seconds(column, has_thousands_marks(column.cells))
    table.check_timed(column, seconds)
    kept = np.isfinite(seconds)
    seconds = seconds[kept]
    # Visbrain's "Duration" is the time at which each stage ends.
    only_rise = (np.diff(seconds) > 0).all()
    ends = seconds if are_ends or only_rise else np.cumsum(seconds)
    onsets = np.append(0, ends[:-1])
    return timed(table.path, onsets, ends - onsets, table.stages(kept), table.options.epoch_seconds)


def _by_epoch_numbers(table: _StageRows, column: Column) -> Scoring:
    epochs = numbers(column.cells, has_thousands_marks(column.cells))
    table.check_timed(column, epochs)
    kept = np.isfinite(epochs)
    stages = table.stages(kept)
    first_number = min(1, epochs[kept].min())  # they count from 1, unless there is a 0
    positions = epochs[kept] - first_number
    seconds = table.options.epoch_seconds
    if np.array_equal(np.sort(positions), np.arange(len(positions))):
        return listed(table.path, np.array(stages)[np.argsort(positions)].tolist(), seconds)
    if len(positions) > 1 and np.median(np.abs(np.diff(positions))) != 1:
        raise InputError(
            f"{table.path}: the numbers in {column.name!r} do not count epochs one by one. "
            "If they are seconds, call the column 'onset'."
        )
    step = seconds or EPOCH_SECONDS
    return timed(table.path, positions * step, np.full(len(stages), step), stages, seconds)


def _by_row_order(table: _StageRows, preamble: list[str]) -> Scoring:
    stages = decode(table.path, table.column.cells, table.options.stage_codes)
    # Visbrain pads Elan's files beyond the count in their header.
    declared = re.search(r"epoch_nb\s+(\d+)", " ".join(preamble))
    if declared and 0 < int(declared[1]) < len(stages):
        notice(
            f"{table.path} has {len(stages):,} values, and its header counts {declared[1]}. "
            "The rest are not read."
        )
        stages = stages[: int(declared[1])]
    return listed(table.path, stages, table.options.epoch_seconds)


def _seconds(column: Column, grouped: bool) -> np.ndarray:
    if column.is_clock:
        return np.array([time_of_day(cell) for cell in column.cells], float)
    return numbers(column.cells, grouped) * column.seconds_per_unit


def _with_declared(path: Path, preamble: list[str], options: ReadOptions) -> ReadOptions:
    """``options``, completed by what the file's first lines or Visbrain's description file declare."""
    text = "\n".join(preamble)
    codes = legend_in(preamble)
    description = path.with_name(f"{path.stem}_description.txt")
    if description.is_file():
        pairs = dict(re.findall(r"(\w+)[ \t]+(-?[\d.]+)", read_text(description)))
        text = f"time_base {pairs.get('time', 1)}"
        codes = legend_in(f"{code}={name}" for name, code in pairs.items())
    if _BOAS_COLUMN.search(text):
        codes = "yasa"
    if "epoch_list" in text.lower():
        codes = ELAN_CODES
    step = _DECLARED_STEP.search(text)
    seconds = float(step[1] or step[2] or step[3]) if step else None
    return replace(
        options, stage_codes=options.stage_codes or codes, epoch_seconds=options.epoch_seconds or seconds
    )
