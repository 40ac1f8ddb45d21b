"""Which column of a hypnogram table holds the stages, and which hold their times."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ssl_sleep.core.epochs import UNSCORED
from ssl_sleep.core.errors import InputError, notice
from ssl_sleep.data.hypnograms.scoring import no_stages
from ssl_sleep.data.hypnograms.times import numbers, time_of_day
from ssl_sleep.data.hypnograms.vocabulary import code_of, plain, stage_of

LONGEST_NAME = 40
MOST_CODES = 20  # more kinds of number than this are measurements
CLOCK_SAMPLE_CELLS = 50
# Of the steps down a rising column. Several events may share an onset, and some may be out of order.
LEAST_RISING_SHARE = 0.6
MOST_FALLING_SHARE = 0.2
# Of the rows of an event column that is itself the scoring.
LEAST_STAGE_SHARE = 0.25
LEAST_FILLED_SHARE = 0.9
LEAST_DISTINCT_SHARE = 1 / 3  # of a clock's cells; a date such as 01.02.20 reads as a time, and repeats
DURATION_SLACK_SECONDS = 1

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


@lru_cache(maxsize=4096)
def kind_of(name: str) -> str | None:
    """What a header says that its column holds: a key of ``_NAMES``."""
    word = plain(re.sub(r"[\[(].*", "", name))
    if len(word) > LONGEST_NAME or stage_of(name) is not None or name.endswith(":"):
        return None
    for kind, pattern in _NAMES.items():
        if re.fullmatch(pattern, word):
            return kind
    return None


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

    @property
    def seconds_per_unit(self) -> float:
        for unit, seconds in _SECONDS_PER.items():
            if re.search(unit, self.name.lower()):
                return seconds
        return 1.0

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
        sample = self.cells[:CLOCK_SAMPLE_CELLS]
        return sum(time_of_day(cell) is not None for cell in sample) > len(sample) / 2

    @cached_property
    def values(self) -> np.ndarray:
        return numbers(self.cells)

    @cached_property
    def rises(self) -> bool:
        steps = np.diff(self.values)
        n_rising = np.count_nonzero(steps > 0)
        n_falling = np.count_nonzero((steps < 0) | np.isnan(steps))
        mostly_rises = n_rising > LEAST_RISING_SHARE * len(steps)
        return bool(mostly_rises and n_falling <= MOST_FALLING_SHARE * len(steps))


# The stages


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
        raise no_stages(path)
    chosen = found[0]
    if any(other.cells != chosen.cells for other in found):
        names = ", ".join(column.name or f"column {columns.index(column) + 1}" for column in found)
        raise InputError(
            f"{path} has several columns that may hold the stages ({names}). Choose with --stage-column."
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


# Their times


class TimeColumns(NamedTuple):
    onset: Column | None = None
    duration: Column | None = None
    end: Column | None = None
    epoch: Column | None = None


def _counts_up(column: Column) -> bool:
    return column.rises and not column.is_clock


def _spans_the_onsets(column: Column, onset: Column | None) -> bool:
    if onset is None or _counts_up(column):
        return False
    misfits = np.abs(np.diff(onset.values) - column.values[:-1])
    return bool(np.count_nonzero(misfits < DURATION_SLACK_SECONDS) > len(misfits) / 2)


def _rises_by_one(column: Column, onset: Column | None) -> bool:
    return _counts_up(column) and bool(np.nanmedian(np.diff(column.values)) == 1)


def _rises_beside_onsets(column: Column, onset: Column | None) -> bool:
    return _counts_up(column) and onset is not None


def _rises_at_all(column: Column, onset: Column | None) -> bool:
    return _counts_up(column)


def _rises_from_zero(column: Column, onset: Column | None) -> bool:
    return _counts_up(column) and bool(column.values[0] == 0)


TimeRule = tuple[Callable[[Column, Column | None], bool], str]
TIME_RULES: tuple[TimeRule, ...] = (
    (_spans_the_onsets, "duration"),
    (_rises_by_one, "epoch"),
    (_rises_beside_onsets, "end"),
    (_rises_from_zero, "onset"),
)
"""What an unnamed column holds, given the onsets found to its left. The first that fits decides."""
VISBRAIN_TIME_RULES: tuple[TimeRule, ...] = (
    (_rises_by_one, "epoch"),
    (_rises_at_all, "end"),
)


def time_columns(path: Path, columns: list[Column], is_visbrain: bool) -> TimeColumns:
    """By their names; where none names the onsets, also by what the unnamed ones hold."""
    found: dict[str, Column] = {}
    for column in sorted(columns, key=lambda column: column.is_clock):  # seconds are surer than a clock
        if column.kind in TimeColumns._fields:
            found.setdefault(column.kind, column)
    if "onset" in found:
        return TimeColumns(**found)

    rules = VISBRAIN_TIME_RULES if is_visbrain else TIME_RULES
    unnamed = _of_kind(columns, None)
    clocks = [column for column in unnamed if _is_running_clock(column)]
    for column in unnamed:
        kinds = [kind for fits, kind in rules if fits(column, found.get("onset"))]
        if kinds:
            found.setdefault(kinds[0], column)
        elif _counts_up(column) and not found and not clocks:
            raise InputError(
                f"{path} has a column of rising numbers, which may be the starts or the ends of its stages. "
                "Give it the header 'onset' or 'end'."
            )
    if "onset" not in found:
        found.update(zip(("onset", "end"), clocks, strict=False))
    return TimeColumns(**found)


def _is_running_clock(column: Column) -> bool:
    return column.is_clock and len(set(column.cells)) > LEAST_DISTINCT_SHARE * len(column.cells)
