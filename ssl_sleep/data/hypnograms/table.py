"""Hypnograms as text or Excel tables: plain lists, numbered epochs, runs, and exports with clock times."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ssl_sleep.core.epochs import EPOCH_SECONDS
from ssl_sleep.core.errors import InputError, notice
from ssl_sleep.data.hypnograms.columns import Column, split_table, stage_column
from ssl_sleep.data.hypnograms.events import from_events
from ssl_sleep.data.hypnograms.scoring import DAY, Scoring, listed, no_stages, timed
from ssl_sleep.data.hypnograms.times import has_thousands_marks, numbers, since_first, time_of_day
from ssl_sleep.data.hypnograms.vocabulary import code_of, decode, key_of, legend_in, parse_coding, stage_of
from ssl_sleep.data.options import ReadOptions
from ssl_sleep.data.reading.tables import Row, read_rows, read_text
from ssl_sleep.data.signals.base import Annotation
from ssl_sleep.data.signals.edf import parse_annotations

ELAN_CODES = "0=W,1=N1,2=N2,3=N3,4=N3,5=REM,-1=?,-2=?"


def read_table(path: Path, options: ReadOptions) -> Scoring:
    if path.suffix.lower() != ".xlsx" and "\x14" in (text := read_text(path)):
        return _required(path, from_events(path, parse_annotations(text.encode()), options))
    return from_rows(path, read_rows(path), options)


def from_rows(path: Path, rows: list[Row], options: ReadOptions) -> Scoring:
    above, rows, columns = split_table(rows, parse_coding(options.stage_codes))
    if not rows:
        raise no_stages(path)
    preamble = [" ".join(row.cells) for row in above]
    options = _with_declared(path, preamble, options)
    stages = stage_column(path, columns, options.stage_column)
    columns = [column for column in columns if column is not stages and any(column.cells)]
    onset, duration, end, epoch = _time_columns(path, columns, any(line.startswith("*") for line in preamble))
    coded = parse_coding(options.stage_codes)
    is_stage = np.array(
        [stage_of(v) is not None or bool(code_of(v)) or key_of(v) in coded for v in stages.cells]
    )
    if not is_stage.any():
        raise no_stages(path)
    if onset:
        return _timed(path, rows, stages, is_stage, onset, duration, end, options)
    if lengths := duration or end:
        seconds = _checked(
            path, rows, lengths, _seconds(lengths, has_thousands_marks(lengths.cells)), is_stage
        )
        kept = np.isfinite(seconds)
        # Visbrain's "Duration" is the time at which each stage ends.
        ends = seconds[kept] if end or (np.diff(seconds[kept]) > 0).all() else np.cumsum(seconds[kept])
        values = decode(path, np.array(stages.cells)[kept].tolist(), options.stage_codes)
        return timed(path, np.append(0, ends[:-1]), np.diff(ends, prepend=0), values, options.epoch_seconds)
    if epoch:
        return _numbered(path, rows, stages, is_stage, epoch, options)
    values = decode(path, stages.cells, options.stage_codes)
    # Visbrain pads Elan's files beyond the count in their header.
    if (count := re.search(r"epoch_nb\s+(\d+)", " ".join(preamble))) and 0 < int(count[1]) < len(values):
        notice(f"{path} has {len(values):,} values, and its header counts {count[1]}. The rest are not read.")
        values = values[: int(count[1])]
    return listed(path, values, options.epoch_seconds)


def _time_columns(path: Path, columns: list[Column], is_visbrain: bool) -> list[Column | None]:
    """The columns of onsets, durations, ends and epoch numbers: by name, else by what they hold."""
    found: dict[str | None, Column] = {}
    for column in sorted(columns, key=lambda column: column.is_clock):  # seconds are surer than a clock
        found.setdefault(column.kind, column)
    unnamed = [column for column in columns if column.kind is None]
    clocks = [
        column for column in unnamed if column.is_clock and len(set(column.cells)) > len(column.cells) / 3
    ]
    for column in unnamed if "onset" not in found else []:
        values = numbers(column.cells)
        if not column.rises or column.is_clock:
            onsets = numbers(found["onset"].cells) if "onset" in found else np.zeros(0)
            if len(onsets) > 1 and (np.abs(np.diff(onsets) - values[:-1]) < 1).mean() > 0.5:
                found.setdefault("duration", column)
        elif np.nanmedian(np.diff(values)) == 1:
            found.setdefault("epoch", column)
        elif is_visbrain or "onset" in found:
            found.setdefault("end", column)
        elif values[0] == 0:
            found["onset"] = column
        elif not found.keys() & {"epoch", "duration", "end"} and not clocks:
            raise InputError(
                f"{path} has a column of rising numbers, which may be the starts or the ends of its stages. "
                "Give it the header 'onset' or 'end'."
            )
    if "onset" not in found:
        found |= dict(zip(("onset", "end"), clocks, strict=False))
    return [found.get(kind) for kind in ("onset", "duration", "end", "epoch")]


def _timed(
    path: Path,
    rows: list[Row],
    stages: Column,
    is_stage: np.ndarray,
    onset: Column,
    duration: Column | None,
    end: Column | None,
    options: ReadOptions,
) -> Scoring:
    grouped = has_thousands_marks(onset.cells)
    onsets = _checked(path, rows, onset, _seconds(onset, grouped), is_stage)
    lengths = np.zeros(len(rows))
    if duration:
        lengths = np.nan_to_num(_seconds(duration, grouped))
    elif end and end.is_clock == onset.is_clock:
        lengths = np.nan_to_num(_seconds(end, grouped) - onsets) % (DAY / 2 if end.is_clock else np.inf)
    kept, clock, period = np.isfinite(onsets), None, DAY
    if onset.is_clock:
        onsets, clock, period = since_first(path, onsets, is_stage)
    texts, onsets, lengths = np.array(stages.cells)[kept].tolist(), onsets[kept], lengths[kept]
    if stages.kind == "event" or (not is_stage[kept].all() and (duration or end)):
        events = [Annotation(*event) for event in zip(onsets, lengths, texts, strict=True)]
        scoring = _required(path, from_events(path, events, options))
    else:
        scoring = timed(
            path, onsets, lengths, decode(path, texts, options.stage_codes), options.epoch_seconds
        )
    return replace(scoring, clock=clock, clock_period=period)


def _numbered(
    path: Path, rows: list[Row], stages: Column, is_stage: np.ndarray, epoch: Column, options: ReadOptions
) -> Scoring:
    counts = _checked(path, rows, epoch, numbers(epoch.cells, has_thousands_marks(epoch.cells)), is_stage)
    kept = np.isfinite(counts)
    values = decode(path, np.array(stages.cells)[kept].tolist(), options.stage_codes)
    positions = counts[kept] - min(1, counts[kept].min())
    if np.array_equal(np.sort(positions), np.arange(len(positions))):
        return listed(path, np.array(values)[np.argsort(positions)].tolist(), options.epoch_seconds)
    step = options.epoch_seconds or EPOCH_SECONDS
    if len(positions) > 1 and np.median(np.abs(np.diff(positions))) != 1:
        raise InputError(
            f"{path}: the numbers in {epoch.name!r} do not count epochs one by one. "
            "If they are seconds, call the column 'onset'."
        )
    return timed(path, positions * step, np.full(len(values), step), values, options.epoch_seconds)


def _seconds(column: Column, grouped: bool) -> np.ndarray:
    if column.is_clock:
        return np.array([time_of_day(cell) for cell in column.cells], float)
    return numbers(column.cells, grouped) * column.seconds_per_unit


def _checked(
    path: Path, rows: list[Row], column: Column, values: np.ndarray, is_stage: np.ndarray
) -> np.ndarray:
    """``values``, unless a row has a stage and no time."""
    for index in np.flatnonzero(is_stage & ~np.isfinite(values)):
        raise InputError(
            f"{path}, line {rows[index].line}: {column.cells[index][:30]!r} does not say when its stage is. "
            "Give a number, or a time with seconds such as 23:00:30."
        )
    return values


def _with_declared(path: Path, preamble: list[str], options: ReadOptions) -> ReadOptions:
    """``options``, completed by what the file's first lines or Visbrain's description file declare."""
    text, codes = "\n".join(preamble), legend_in(preamble)
    if (description := path.with_name(f"{path.stem}_description.txt")).is_file():
        pairs = dict(re.findall(r"(\w+)[ \t]+(-?[\d.]+)", read_text(description)))
        text, codes = (
            f"time_base {pairs.get('time', 1)}",
            legend_in(f"{code}={name}" for name, code in pairs.items()),
        )
    step = re.search(
        r"(?im)^time_base\s+(\d+\.?\d*)|1 value per (\d+) sec|epoch (?:length|duration)\W+(\d+)", text
    )
    if re.search(r"(?i)\bstage_(hum|ai)\b", text):  # BOAS's columns
        codes = "yasa"
    if "epoch_list" in text.lower():
        codes = ELAN_CODES
    seconds = float(step[1] or step[2] or step[3]) if step else None
    return replace(
        options, stage_codes=options.stage_codes or codes, epoch_seconds=options.epoch_seconds or seconds
    )


def _required(path: Path, scoring: Scoring | None) -> Scoring:
    if scoring is None:
        raise no_stages(path)
    return scoring
