"""A table whose column of stages has been found."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from ssl_sleep.core.epochs import EPOCH_SECONDS
from ssl_sleep.core.errors import InputError, notice
from ssl_sleep.data.hypnograms.columns import Column
from ssl_sleep.data.hypnograms.events import required_scoring
from ssl_sleep.data.hypnograms.names import counts_epochs, seconds_per
from ssl_sleep.data.hypnograms.scoring import GRID_SECONDS, LOOSE_TOLERANCE, Scoring, timed
from ssl_sleep.data.hypnograms.times import length_of, numbers
from ssl_sleep.data.hypnograms.vocabulary import QUOTED_LENGTH, code_of, decode, is_known, parse_coding
from ssl_sleep.data.options import ReadOptions
from ssl_sleep.data.reading.tables import Row
from ssl_sleep.data.signals.base import Annotation
from ssl_sleep.data.stage_words import plain

_MISSING = ("", "na", "nan", "none", "null")


@dataclass(frozen=True)
class StageRows:
    path: Path
    rows: list[Row]
    column: Column
    options: ReadOptions

    @property
    def epoch(self) -> float:
        """Seconds from one numbered epoch to the next."""
        return self.options.epoch_seconds or EPOCH_SECONDS

    @cached_property
    def is_stage(self) -> np.ndarray:
        coding = parse_coding(self.options.stage_codes)
        known = {cell: is_known(cell, coding) or bool(code_of(cell)) for cell in set(self.column.cells)}
        return np.array([known[cell] for cell in self.column.cells])

    def place(self, index: int) -> str:
        return f"{self.path}, line {self.rows[index].line}"

    def stages(self, kept: np.ndarray) -> list[int]:
        texts = [self.column.cells[index] for index in np.flatnonzero(kept)]
        return decode(self.path, texts, self.options.stage_codes, self._lines(kept))

    def scoring(self, onsets: np.ndarray, durations: np.ndarray) -> Scoring:
        """Of the rows that have an onset. Where they have durations, some may be other events."""
        kept = np.isfinite(onsets)
        begins_inside = onsets[1:] < (onsets + durations)[:-1] - LOOSE_TOLERANCE
        has_short_events = (begins_inside & (durations[1:] < GRID_SECONDS) & (np.diff(onsets) >= 0)).any()
        has_other_events = has_short_events or not self.is_stage[kept].all()
        if self.column.kind == "event" or (has_other_events and durations.any()):
            events = [
                Annotation(onsets[index], durations[index], self.column.cells[index], self.rows[index].line)
                for index in np.flatnonzero(kept)
            ]
            return required_scoring(self.path, events, self.options)
        seconds = self.options.epoch_seconds
        return timed(self.path, onsets[kept], durations[kept], self.stages(kept), seconds, self._lines(kept))

    def checked(self, column: Column, times: np.ndarray) -> np.ndarray:
        """``times``, unless a row has a stage and no time in ``column``."""
        for index in np.flatnonzero(self.is_stage & ~np.isfinite(times))[:1]:
            raise InputError(
                f"{self.place(index)}: {column.cells[index][:QUOTED_LENGTH]!r} does not say when its stage "
                "is, or for how long. Give a number, or a time with seconds such as 23:00:30."
            )
        return times

    def lengths(self, column: Column, grouped: bool) -> np.ndarray:
        """The seconds in a column of durations: zero where there is none."""
        per_unit = self.epoch if counts_epochs(column.name) else seconds_per(column.name) or 1
        lengths = numbers(column.cells, grouped) * per_unit
        counts_hours = "hhmm" in plain(column.name)
        for index in np.flatnonzero(np.isnan(lengths)):
            cell = column.cells[index]
            lengths[index] = 0 if plain(cell) in _MISSING else length_of(cell, counts_hours)
        lacking = np.flatnonzero(self.is_stage & (lengths == 0) & ~np.isfinite(column.seconds))
        if 0 < len(lacking) < self.is_stage.sum() / 2:
            notice(f"{self.place(lacking[0])}: its stage has no duration, so it is given one epoch at most.")
        return np.nan_to_num(self.checked(column, lengths))

    def _lines(self, kept: np.ndarray) -> list[str]:
        return [f"line {self.rows[index].line}" for index in np.flatnonzero(kept)]
