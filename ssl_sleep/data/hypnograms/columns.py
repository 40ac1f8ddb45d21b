"""The columns of a hypnogram table, and which of them holds the stages."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from ssl_sleep.core.epochs import UNSCORED
from ssl_sleep.core.errors import InputError, notice
from ssl_sleep.data.hypnograms.names import kind_of, seconds_per
from ssl_sleep.data.hypnograms.scoring import GRID_SECONDS, no_stages
from ssl_sleep.data.hypnograms.times import has_thousands_marks, numbers, time_of_day
from ssl_sleep.data.hypnograms.vocabulary import code_of
from ssl_sleep.data.stage_words import plain, stage_of

MOST_CODES = 20  # more kinds of number than this are measurements
CLOCK_SAMPLE_CELLS = 50
# Of the steps down a rising column. Several events may share an onset, and some may be out of order.
LEAST_RISING_SHARE = 0.6
MOST_FALLING_SHARE = 0.2
# Of the rows of an event column that is itself the scoring.
LEAST_STAGE_SHARE = 0.25
LEAST_FILLED_SHARE = 0.9

_AUTOMATIC = re.compile("ai$|auto|pred")


@dataclass(frozen=True)
class Column:
    name: str
    cells: list[str]

    @property
    def kind(self) -> str | None:
        return kind_of(self.name)

    @property
    def is_automatic(self) -> bool:
        return bool(_AUTOMATIC.search(plain(self.name)))

    @cached_property
    def n_filled(self) -> int:
        return len(self.cells) - self.cells.count("")

    @cached_property
    def n_stage_words(self) -> int:
        return sum(stage_of(cell) not in (None, UNSCORED) for cell in self.cells)

    @cached_property
    def is_coded(self) -> bool:
        """Most of what it holds is one of a few whole numbers or stage words."""
        counts = [n for cell, n in Counter(self.cells).items() if code_of(cell) or stage_of(cell) is not None]
        return len(counts) <= MOST_CODES and sum(counts) > self.n_filled / 2

    @cached_property
    def is_clock(self) -> bool:
        sample = [cell for cell in self.cells if cell][:CLOCK_SAMPLE_CELLS]
        return sum(time_of_day(cell) is not None for cell in sample) > len(sample) / 2

    @cached_property
    def values(self) -> np.ndarray:
        return numbers(self.cells, has_thousands_marks(self.cells))

    @cached_property
    def seconds(self) -> np.ndarray:
        """Its times of day, or its numbers by the unit in its name. NaN where a cell holds neither."""
        if self.is_clock:
            return np.array([time_of_day(cell) for cell in self.cells], float)
        unit = seconds_per(self.name) or 1
        seconds = self.values * unit
        # Hours and minutes are written with a few decimals, which puts them a little beside their epochs.
        on_grid = GRID_SECONDS * np.rint(seconds / GRID_SECONDS)
        were_rounded = unit > 1 and not (np.abs(seconds - on_grid) > max(0.5, unit / 1000)).any()
        return on_grid if were_rounded else seconds

    @cached_property
    def rises(self) -> bool:
        steps = np.diff(self.values[np.isfinite(self.values)])
        mostly_rises = np.count_nonzero(steps > 0) > LEAST_RISING_SHARE * (len(self.cells) - 1)
        n_falling = np.count_nonzero(steps < 0)
        return bool(mostly_rises and n_falling <= MOST_FALLING_SHARE * len(steps))


def _events_that_are_the_scoring(columns: list[Column]) -> list[Column]:
    """RemLogic repeats the current stage beside every event; only the event says which rows are epochs."""
    if not _of_kind(columns, "onset"):
        return []
    return [
        column
        for column in _of_kind(columns, "event")
        if column.n_stage_words > LEAST_STAGE_SHARE * len(column.cells)
        and column.n_filled > LEAST_FILLED_SHARE * len(column.cells)
    ]


def _human_stages(columns: list[Column]) -> list[Column]:
    return [column for column in _named_stages(columns) if not column.is_automatic]


def _named_stages(columns: list[Column]) -> list[Column]:
    return [column for column in _of_kind(columns, "stage") if column.is_coded or column.n_stage_words]


def _events_with_stage_words(columns: list[Column]) -> list[Column]:
    return [column for column in _of_kind(columns, "event") if column.n_stage_words]


def _unnamed_stage_words(columns: list[Column]) -> list[Column]:
    return [column for column in _of_kind(columns, None) if column.n_stage_words]


def _stages_by_name_alone(columns: list[Column]) -> list[Column]:
    return _of_kind(columns, "stage")


def _first_events(columns: list[Column]) -> list[Column]:
    return _of_kind(columns, "event")[:1]


def _unnamed_codes(columns: list[Column]) -> list[Column]:
    coded = [column for column in _of_kind(columns, None) if column.is_coded]
    # Epoch numbers rise, and durations are all alike.
    return [column for column in coded if not column.rises and len(set(column.cells)) > 1]


def _only_column(columns: list[Column]) -> list[Column]:
    return columns if len(columns) == 1 else []


STAGE_RULES: tuple[Callable[[list[Column]], list[Column]], ...] = (
    _events_that_are_the_scoring,
    _human_stages,
    _named_stages,
    _events_with_stage_words,
    _unnamed_stage_words,
    _stages_by_name_alone,
    _first_events,
    _unnamed_codes,
    _only_column,
)
"""Each gives the columns that may hold the stages. The first to give any decides."""


def stage_column(path: Path, columns: list[Column], wanted: str | None) -> Column:
    if wanted is not None:
        return _wanted_column(path, columns, wanted)
    columns = [column for column in columns if column.n_filled]
    for rule in STAGE_RULES:
        if found := rule(columns):
            break
    else:
        raise no_stages(path, has_columns=True)
    return the_only_scoring(path, found, columns)


def the_only_scoring(path: Path, found: list[Column], columns: list[Column]) -> Column:
    chosen = found[0]
    if any(other.cells != chosen.cells for other in found):
        names = ", ".join(column.name or f"column {columns.index(column) + 1}" for column in found)
        raise InputError(
            f"{path} has several columns that may hold the stages ({names}). If each is a whole scoring, "
            "choose one with --stage-column; if not, give one epoch a line."
        )
    if chosen.is_automatic:
        notice(f"{path} has no stages but those of {chosen.name!r}, which look automatic. They are used.")
    return chosen


def _wanted_column(path: Path, columns: list[Column], wanted: str) -> Column:
    for position, column in enumerate(columns, 1):
        if plain(wanted) in (plain(column.name), str(position)):
            return column
    names = ", ".join(column.name or str(position) for position, column in enumerate(columns, 1))
    raise InputError(f"{path} has no column {wanted!r}, only: {names}. Correct --stage-column.")


def _of_kind(columns: list[Column], kind: str | None) -> list[Column]:
    return [column for column in columns if column.kind == kind]
