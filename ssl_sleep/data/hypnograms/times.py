"""Times in a table: seconds, and times of day."""

import re
from pathlib import Path

import numpy as np

from ssl_sleep.core.errors import InputError
from ssl_sleep.data.hypnograms.scoring import DAY

HOUR = 3600
_CLOCK = re.compile(
    r"(?:^|[\sT])(\d{1,3})[:.](\d\d)[:.](\d\d(?:[.,]\d+)?)\s*(?:([ap])\.?\s?m\.?)?\s*(?:Z|UTC|[+-]\d\d:?\d\d)?$",
    re.IGNORECASE,
)
_NUMBER = re.compile(r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d+)?", re.IGNORECASE)
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")


def time_of_day(text: str) -> float | None:
    """Seconds since midnight. The date is ignored, as 01/02 cannot be told from 02/01."""
    if not (match := _CLOCK.search(text)):
        return None
    hour = int(match[1]) % 12 + 12 * (match[4].lower() == "p") if match[4] else int(match[1])
    return HOUR * hour + 60 * int(match[2]) + float(match[3].replace(",", "."))


def number(text: str) -> float | None:
    digits = re.sub(r"(?<=\d)[\s'’](?=\d{3})|^'|\s*s(?:ec)?$", "", text.replace("−", "-"))
    digits = re.sub(r"(?<=\d)(?:,(?=\d{3}\.\d+$)|\.(?=\d{3},\d+$))", "", digits)
    return float(digits.replace(",", ".")) if _NUMBER.fullmatch(digits) else None


def numbers(cells: list[str], grouped: bool = False) -> np.ndarray:
    """NaN where a cell holds none. If ``grouped``, 1,230 and 1.230 are above a thousand."""
    plain = [re.sub("[.,]", "", cell) if grouped and _GROUPED.fullmatch(cell) else cell for cell in cells]
    return np.array([number(cell) for cell in plain], float)


def has_thousands_marks(cells: list[str]) -> bool:
    """Whether a rising column rises only if its marks separate thousands."""
    if not any(_GROUPED.fullmatch(cell) for cell in cells):
        return False
    as_decimals, as_thousands = (np.sum(np.diff(numbers(cells, grouped)) < 0) for grouped in (False, True))
    return bool(as_thousands < as_decimals)


def since_first(path: Path, times: np.ndarray, is_stage: np.ndarray) -> tuple[np.ndarray, float, float]:
    """Times of day as seconds since the first stage; that stage's time; and the period of the clock."""
    staged = times[is_stage]
    hours = staged // HOUR
    is_twelve_hour = hours.min() >= 1 and hours.max() == 12 and ((hours[:-1] == 12) & (hours[1:] == 1)).any()
    period = DAY / 2 if is_twelve_hour else DAY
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
