"""Hypnograms as text or Excel tables: plain lists, numbered epochs, bouts, and exports with clock times."""

import re
from dataclasses import replace
from pathlib import Path

from ssl_sleep.core.errors import notice
from ssl_sleep.data.hypnograms.clocks import clock_in
from ssl_sleep.data.hypnograms.columns import Column, stage_column
from ssl_sleep.data.hypnograms.header import Table, split_table
from ssl_sleep.data.hypnograms.names import counts_epochs
from ssl_sleep.data.hypnograms.onsets import by_onsets
from ssl_sleep.data.hypnograms.scoring import Scoring, no_stages, stated_start
from ssl_sleep.data.hypnograms.sequences import (
    by_durations,
    by_ends,
    by_epoch_numbers,
    by_lines,
    numbers_rows_only,
    starts_from_ends,
)
from ssl_sleep.data.hypnograms.stage_rows import StageRows
from ssl_sleep.data.hypnograms.time_columns import TimeColumns, is_row_counter, is_wall_clock, time_columns
from ssl_sleep.data.hypnograms.vocabulary import legend_in, parse_coding
from ssl_sleep.data.options import ReadOptions
from ssl_sleep.data.reading.tables import Row, read_text

ELAN_CODES = "0=W,1=N1,2=N2,3=N3,4=N3,5=REM,-1=?,-2=?"
U_TIME_COLUMNS = ("onset (s)", "duration (s)", "stage")
LONGEST_PREAMBLE_LINE = 400

_DECLARED_STEP = re.compile(
    r"(?im)^time_base\s+(\d+\.?\d*)|1 value per (\d+) sec|epoch (?:length|duration)\W+(\d+)"
)
_DECLARED_COUNT = re.compile(r"epoch_nb\s+(\d{1,9})")
_DECLARED_START = re.compile(
    r"(?im)^\W{0,9}(orig_time|(?:scoring )?start(?:[ _]?(?:time|zeit))?)[ :=]+(\d.*)$"
)
_BOAS_COLUMN = re.compile(r"(?i)\bstage_(hum|ai)\b")


def description_of(path: Path) -> Path:
    """Where Visbrain keeps the coding of a list."""
    return path.with_name(f"{path.stem}_description.txt")


def from_rows(path: Path, rows: list[Row], options: ReadOptions) -> Scoring:
    parts = split_table(rows, parse_coding(options.stage_codes))
    if not parts.rows:
        raise no_stages(path)
    preamble = "\n".join(" ".join(row.cells)[:LONGEST_PREAMBLE_LINE] for row in parts.preamble)
    options = _with_declared(path, preamble, options)
    columns = _with_fixed_names(path, parts.columns)
    table = StageRows(path, parts.rows, stage_column(path, columns, options.stage_column), options)
    others = [column for column in columns if column is not table.column and column.n_filled]
    times = time_columns(path, others, _is_visbrain(preamble))
    if not table.is_stage.any():
        raise no_stages(path, has_columns=bool(others))
    for column in columns:
        if column.kind in TimeColumns._fields and not column.n_filled:
            notice(f"{path}: its column {column.name!r} is empty, so the stages are placed without it.")
    if parts.doubtful and others:
        notice(
            f"{path}, line {parts.doubtful[0].line} looks like an epoch, "
            "but is above the header and not read."
        )
    return _with_declared_start(_placed(table, times, parts, preamble), preamble)


def _placed(table: StageRows, times: TimeColumns, parts: Table, preamble: str) -> Scoring:
    """The surest way to place the stages comes first."""
    has_numbers = times.epoch is not None and not numbers_rows_only(table, times)
    counts_epochs_surely = has_numbers and times.epoch is not None and not is_row_counter(times.epoch)
    if table.options.ignore_clock and counts_epochs_surely and times.onset and is_wall_clock(times.onset):
        times = times._replace(onset=None, end=None)

    if times.onset:
        return by_onsets(table, times.onset, times)
    if times.end and times.epoch and has_numbers and counts_epochs(times.end.name):
        return by_epoch_numbers(table, times.epoch, times)
    if times.end and _is_visbrain(preamble):
        return by_ends(table, table.checked(times.end, times.end.seconds))
    if times.end:
        onset = starts_from_ends(table, times.end, times.duration)
        end = times.end
        if counts_epochs(end.name):
            end = Column("end (s)", [str(value * table.epoch) for value in end.values])
        return by_onsets(table, onset, times._replace(end=end))
    if times.epoch and has_numbers:
        return by_epoch_numbers(table, times.epoch, times)
    if times.duration:
        return by_durations(table, times.duration, _is_visbrain(preamble))
    if "*duration" in preamble.lower():
        notice(
            f"{table.path} begins like Visbrain's bouts, but has no times. It is read as one epoch a line."
        )
    count = _DECLARED_COUNT.search(preamble)
    return by_lines(table, parts, int(count[1]) if count else None)


def _is_visbrain(preamble: str) -> bool:
    return any(line.startswith("*") for line in preamble.splitlines())


def _with_fixed_names(path: Path, columns: list[Column]) -> list[Column]:
    """U-Time's files have no header, and always the same columns."""
    filled = [column for column in columns if column.n_filled]
    if (
        path.suffix.lower() != ".ids"
        or len(filled) != len(U_TIME_COLUMNS)
        or any(each.kind for each in filled[:2])
    ):
        return columns
    return [Column(name, column.cells) for name, column in zip(U_TIME_COLUMNS, filled, strict=True)]


def _with_declared_start(scoring: Scoring, preamble: str) -> Scoring:
    """MNE's onsets count from its ``orig_time``. A vaguer start is believed only of a scoring from zero."""
    declared = _DECLARED_START.search(preamble)
    clock = declared and clock_in(declared[2])
    has_clock = any(reading.clock for reading in (scoring, *scoring.rivals))
    if not declared or not clock or has_clock or (declared[1] != "orig_time" and scoring.onsets[0] != 0):
        return scoring
    return stated_start(scoring, clock)


def _with_declared(path: Path, preamble: str, options: ReadOptions) -> ReadOptions:
    """``options``, completed by what the file's first lines or Visbrain's description file declare."""
    codes = legend_in(preamble.splitlines())
    description = description_of(path)
    if description.is_file():
        pairs = dict(re.findall(r"\b(\w+)[ \t]+(-?[\d.]+)", read_text(description)))
        preamble = f"time_base {pairs.get('time', 1)}"
        codes = legend_in(f"{code}={name}" for name, code in pairs.items())
    if _BOAS_COLUMN.search(preamble):
        codes = "yasa"
    if "epoch_list" in preamble.lower():
        codes = ELAN_CODES
    step = _DECLARED_STEP.search(preamble)
    seconds = float(step[1] or step[2] or step[3]) if step else None
    return replace(
        options, stage_codes=options.stage_codes or codes, epoch_seconds=options.epoch_seconds or seconds
    )
