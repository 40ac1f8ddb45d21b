"""From times of day to seconds, over midnight, zones and the changes of summer time."""

from collections.abc import Callable
from datetime import date
from typing import NamedTuple

import numpy as np

from ssl_sleep.core.errors import InputError
from ssl_sleep.data.hypnograms.scoring import LOOSE_TOLERANCE, Clock
from ssl_sleep.data.hypnograms.times import DAY, HOUR, dates_in, time_of_day, zone_of

LAST_CHANGE = 4 * HOUR
"""Clocks are changed on the hour, between midnight and this."""
LEAST_EVEN_SHARE = 0.6
DOUBLED_HOUR_ROWS = 100
CHANGES_OF_CLOCK = {3: (8, 25), 4: (1,), 10: (1, 25), 11: (1,)}
"""By month, the weeks on whose Sunday Europe, North America or Australia change their clocks."""


class Unwound(NamedTuple):
    onsets: np.ndarray
    """Seconds since the earliest stage."""
    clock: Clock
    change: int | None
    """The row after which the clock was put forward or back by an hour, which the onsets leave out."""
    went_forward: bool


def clock_in(text: str) -> Clock | None:
    text = text.strip()
    time = time_of_day(text)
    return None if time is None else Clock(time, zone=zone_of(text), dates=_dates_before_time(text))


def may_change_clocks(day: date) -> bool:
    is_sunday = day.isoweekday() == 7
    return is_sunday and any(0 <= day.day - first < 7 for first in CHANGES_OF_CLOCK.get(day.month, ()))


def unwound(
    cells: list[str],
    times: np.ndarray,
    is_stage: np.ndarray,
    expected: np.ndarray,
    place: Callable[[int], str],
) -> Unwound:
    """``expected`` is the step from each stage to the next by the file's other columns, or NaN."""
    rows = np.flatnonzero(is_stage)
    zone = zone_of(cells[rows[0]])
    if zone is not None:
        zones = np.array([zone_of(cell) for cell in cells], float)
        times = times - np.nan_to_num(zones - zone)
    period = DAY / 2 if _is_twelve_hour_clock(times[rows]) else DAY
    # A step back of up to an hour is one, and not nearly a whole turn forward.
    steps = (np.diff(times[rows]) + HOUR) % period - HOUR
    expected = np.where(np.isnan(expected), _even_step(steps), expected)

    change = _change_of_clock(times[rows] % period, steps, expected)
    jump = 0.0
    if change is not None:
        jump = HOUR * np.sign(steps[change] - expected[change])
        steps[change] -= jump
        change = int(rows[change])
        times = times - jump * (np.arange(len(times)) > change)
    for index in _steps_back(times[rows] % period, steps, expected, period)[:1]:
        raise InputError(
            f"{place(rows[index + 1])}: the clock goes back, as when summer time ends, and nothing shows how "
            "long that step lasted. Give the rows in order, "
            "with epoch numbers, durations or onsets in seconds."
        )

    elapsed = np.append(0, np.cumsum(steps))
    first = (times[rows[0]] + elapsed.min()) % period
    onsets = (times - first + HOUR) % period - HOUR
    onsets[rows] = elapsed - elapsed.min()
    dates = _dates_before_time(cells[rows[elapsed.argmin()]])
    return Unwound(onsets, Clock(float(first), period, zone, dates, bool(jump)), change, bool(jump > 0))


def _dates_before_time(text: str) -> frozenset[date]:
    """On its own, 01.02.20 is the time."""
    return dates_in(text) if ":" in text or " " in text else frozenset()


def _even_step(steps: np.ndarray) -> float:
    """That between single epochs; NaN if the rows are bouts."""
    if len(steps) < 2:
        return np.nan
    usual = steps[np.abs(steps).argsort()[(len(steps) - 1) // 2]]
    is_usual = np.abs(steps - usual) < LOOSE_TOLERANCE
    return float(usual) if is_usual.sum() + 1 > LEAST_EVEN_SHARE * len(steps) and abs(usual) <= 60 else np.nan


def _change_of_clock(times: np.ndarray, steps: np.ndarray, expected: np.ndarray) -> int | None:
    """The first step that is an hour off, and passes a full hour early in the night."""
    is_an_hour_off = np.abs(np.abs(steps - expected) - HOUR) < LOOSE_TOLERANCE
    last_hour = (times[:-1] + expected + LOOSE_TOLERANCE) // HOUR * HOUR
    passes_it = (last_hour > times[:-1]) & (last_hour % DAY <= LAST_CHANGE)
    return next(iter(np.flatnonzero(is_an_hour_off & passes_it).tolist()), None)


def _steps_back(times: np.ndarray, steps: np.ndarray, expected: np.ndarray, period: float) -> np.ndarray:
    """Those that may hide a repeated hour. Other rows that are out of order are simply sorted."""
    is_far = (steps < -HOUR / 2) | (steps > period - 2 * HOUR)
    is_early = times[:-1] < LAST_CHANGE
    is_unexplained = (steps < -60) & is_early & np.isnan(expected) & (2 * np.sum(steps < 0) <= len(steps))
    # Sorting the rows of such a night lays its two hours over each other.
    doubled = (steps == 0) & is_early
    is_doubled_hour = doubled.sum() >= DOUBLED_HOUR_ROWS and np.ptp(times[:-1][doubled]) < HOUR
    return np.flatnonzero(is_far | is_unexplained | (doubled & is_doubled_hour))


def _is_twelve_hour_clock(times: np.ndarray) -> bool:
    hours = times // HOUR
    one_follows_twelve = ((hours[:-1] == 12) & (hours[1:] == 1)).any()
    return bool(hours.min() >= 1 and hours.max() == 12 and one_follows_twelve)
