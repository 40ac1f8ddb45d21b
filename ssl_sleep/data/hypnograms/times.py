"""Times in a table: seconds, and times of day."""

import re
from pathlib import Path

import numpy as np

from ssl_sleep.core.errors import InputError
from ssl_sleep.data.hypnograms.scoring import DAY, HOUR

_CLOCK = re.compile(
    r"(?:^|[\sT])(\d{1,3})[:.](\d\d)[:.](\d\d(?:[.,]\d+)?)\s*(?:([ap])\.?\s?m\.?)?\s*(?:Z|UTC|[+-]\d\d:?\d\d)?$",
    re.IGNORECASE,
)
_NUMBER = re.compile(r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d+)?", re.IGNORECASE)
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")
_DECORATION = re.compile(r"(?<=\d)[\s'’](?=\d{3})|^'|\s*s(?:ec)?$")  # as in 1 230, '30 and 30 s
_MARK_BEFORE_DECIMALS = re.compile(r"(?<=\d)(?:,(?=\d{3}\.\d+$)|\.(?=\d{3},\d+$))")  # as in 1,230.5


def time_of_day(text: str) -> float | None:
    """Seconds since midnight. The date is ignored, as 01/02 cannot be told from 02/01."""
    match = _CLOCK.search(text)
    if not match:
        return None
    hours, minutes, seconds, half_of_day = match.groups()
    hour = int(hours)
    if half_of_day:
        hour %= 12
        if half_of_day.lower() == "p":
            hour += 12
    return HOUR * hour + 60 * int(minutes) + float(seconds.replace(",", "."))


def number(text: str) -> float | None:
    digits = _DECORATION.sub("", text.replace("−", "-"))
    digits = _MARK_BEFORE_DECIMALS.sub("", digits)
    return float(digits.replace(",", ".")) if _NUMBER.fullmatch(digits) else None


def numbers(cells: list[str], grouped: bool = False) -> np.ndarray:
    """NaN where a cell holds none. If ``grouped``, 1,230 and 1.230 are above a thousand."""
    if grouped:
        cells = [_without_thousands_mark(cell) for cell in cells]
    return np.array([number(cell) for cell in cells], float)


def _without_thousands_mark(cell: str) -> str:
    return re.sub("[.,]", "", cell) if _GROUPED.fullmatch(cell) else cell


def has_thousands_marks(cells: list[str]) -> bool:
    """Whether a rising column rises only if its marks separate thousands."""
    if not any(_GROUPED.fullmatch(cell) for cell in cells):
        return False
    falls_as_decimals = np.sum(np.diff(numbers(cells)) < 0)
    falls_as_thousands = np.sum(np.diff(numbers(cells, grouped=True)) < 0)
    return bool(falls_as_thousands < falls_as_decimals)


def since_first(path: Path, times: np.ndarray, is_stage: np.ndarray) -> tuple[np.ndarray, float, float]:
    """Times of day as seconds since the first stage; that stage's time; and the period of the clock."""
    staged = times[is_stage]
    period = DAY / 2 if _is_twelve_hour_clock(staged) else DAY
    # A step back of up to an hour is one, and not nearly a whole turn forward.
    steps = (np.diff(staged) + HOUR) % period - HOUR
    if ((steps < -HOUR / 2) | (steps > period - 2 * HOUR)).any():
        raise InputError(
            f"The clock in {path} goes back during the night, as when summer time ends. "
            "Give its rows in order, with onsets in seconds."
        )
    elapsed = np.append(0, np.cumsum(steps))
    first = (staged[0] + elapsed.min()) % period
    onsets = (times - first) % period
    onsets[is_stage] = elapsed - elapsed.min()
    return onsets, float(first), period


def _is_twelve_hour_clock(times: np.ndarray) -> bool:
    hours = times // HOUR
    one_follows_twelve = ((hours[:-1] == 12) & (hours[1:] == 1)).any()
    return bool(hours.min() >= 1 and hours.max() == 12 and one_follows_twelve)
