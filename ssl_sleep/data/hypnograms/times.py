"""What a cell says of time: seconds, a time of day, its zone and its date."""

import re
from contextlib import suppress
from datetime import date, datetime

import numpy as np

HOUR = 3600
DAY = 24.0 * HOUR
LONGEST_CELL = 64
LARGEST_NUMBER = 1e20

_CLOCK = re.compile(
    r"(?:^|[\sT_]|(?<=\d\d[-/]\d\d)-|(?<=\d{4})-)(\d{1,3})[:.](\d\d)[:.](\d\d(?:[.,:]\d+)?)\s*(?:([ap])\.?\s?m\.?)?\s*"
    r"(?P<utc>Z|UTC|GMT)?(?:(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?(?: ?[A-Z]{1,3}[TZ])?$",
    re.IGNORECASE,
)
_DATE = re.compile(r"(\d{1,4})[-/.](\d\d?)[-/.](\d{1,4})(?!\d)")
_SPAN = re.compile(
    r"(?:PT)?(?:([\d.]+) ?h[a-z]* ?)?(?:([\d.]+) ?m(?:in[a-z]*)? ?)?(?:([\d.]+) ?s[a-z]*)?", re.IGNORECASE
)
_TWO_PARTS = re.compile(r"(\d{1,3}):(\d\d(?:\.\d+)?)")
_NUMBER = re.compile(r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d+)?", re.IGNORECASE)
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")
_DECORATION = re.compile(r"(?<=\d)[\s'’](?=\d{3})|^'|\s*s(?:ec)?$")  # as in 1 230, '30 and 30 s
_MARK_BEFORE_DECIMALS = re.compile(r"(?<=\d)(?:,(?=\d{3}\.\d+$)|\.(?=\d{3},\d+$))")  # as in 1,230.5


def seconds_of_day(moment: datetime) -> float:
    return HOUR * moment.hour + 60 * moment.minute + moment.second + moment.microsecond / 1e6


def time_of_day(text: str) -> float | None:
    """Seconds since midnight, as written."""
    match = _CLOCK.search(text[:LONGEST_CELL])
    if not match:
        return None
    hours, minutes, seconds, half_of_day = match.groups()[:4]
    hour = int(hours)
    if half_of_day:
        hour %= 12
        if half_of_day.lower() == "p":
            hour += 12
    return HOUR * hour + 60 * int(minutes) + float(re.sub("[,:]", ".", seconds))


def zone_of(text: str) -> float | None:
    """The seconds by which a time says that it is ahead of UTC."""
    match = _CLOCK.search(text[:LONGEST_CELL])
    if not match or not match["sign"]:
        return 0.0 if match and match["utc"] else None
    seconds = HOUR * int(match["hours"]) + 60 * int(match["minutes"] or 0)
    return -seconds if match["sign"] == "-" else seconds


def dates_in(text: str) -> frozenset[date]:
    """The days that a cell's date may mean, since 01/02 cannot be told from 02/01."""
    match = _DATE.match(text)
    if not match:
        return frozenset()
    first, second, third = map(int, match.groups())
    orders = [(first, second, third)]
    if len(match[1]) < 4:
        year = third if third > 99 else third + (1900 if third >= 85 else 2000)
        orders = [(year, second, first), (year, first, second)]
    days = set()
    for order in orders:
        with suppress(ValueError):
            days.add(date(*order))
    return frozenset(days)


def length_of(text: str, counts_hours: bool) -> float | None:
    """Seconds in a duration with its own units, such as 0:01:30, 1:30 or "1 min 30 s"."""
    if parts := _TWO_PARTS.fullmatch(text):
        return (60 * int(parts[1]) + float(parts[2])) * (60 if counts_hours else 1)
    span = _SPAN.fullmatch(text[:LONGEST_CELL])
    if span and any(span.groups()):
        hours, minutes, seconds = (number(part or "0") or 0 for part in span.groups())
        return HOUR * hours + 60 * minutes + seconds
    return time_of_day(text)


def number(text: str) -> float | None:
    if len(text) > LONGEST_CELL:
        return None
    digits = _DECORATION.sub("", text.replace("−", "-"))
    digits = _MARK_BEFORE_DECIMALS.sub("", digits)
    value = float(digits.replace(",", ".")) if _NUMBER.fullmatch(digits) else np.inf
    return value if abs(value) < LARGEST_NUMBER else None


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
