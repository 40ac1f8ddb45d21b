"""Which files are one night: its consecutive parts, or its exports in several formats."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from ssl_sleep.core.errors import InputError, notice
from ssl_sleep.data.hypnograms.times import DAY, HOUR
from ssl_sleep.data.signals import EDF_SUFFIXES, open_recording
from ssl_sleep.data.signals.base import NO_DATE
from ssl_sleep.data.signals.edf import span_of_edf

LONGEST_PAUSE = 6 * HOUR
LONGEST_SEAM = 60
"""Seconds between files that are merely numbered. They may as well be other people."""
LONGEST_UNTIMED_NIGHT = 14 * HOUR
ROUNDING = 1.0  # a header gives whole seconds

_PART = re.compile(
    r"(?P<night>.*?[^\W_])(?:[\W_]*(?P<word>part(?:e|ie)?|teil|deel|seg(?:ment)?|split|chunk)[\W_]*|[\W_]+)"
    r"(?P<number>\d{1,3}|[a-z])[\])]?(?:[\W_](?:raw|eeg|psg))?",
    re.IGNORECASE,
)


class Span(NamedTuple):
    start: datetime | None
    seconds: float


class Parts(NamedTuple):
    name: str
    paths: list[Path]
    offsets: list[float]
    """The second of the night at which each begins."""
    is_timed: bool
    """Whether their headers say so. If not, they are laid end to end."""


def parts_among(recordings: Sequence[Path]) -> Iterator[Parts]:
    """Files are parts if their names differ by a last number, and their times or the word "part" agree."""
    groups = defaultdict(list)
    for path in recordings:
        match = _PART.fullmatch(path.stem)
        if match and (match["word"] or path.suffix.lower() in EDF_SUFFIXES):
            key = path.parent, match["night"], bool(match["word"]), path.suffix
            groups[key].append((match["number"].lower().zfill(3), path))
    for (folder, name, says_part, suffix), numbered in groups.items():
        paths = [path for _, path in sorted(numbered)]
        if (unnumbered := folder / f"{name}{suffix}") in recordings:
            paths.insert(0, unnumbered)
        if len(paths) < 2:
            continue
        spans = [span for path in paths if (span := span_of(path))]
        if len(spans) == len(paths) and (parts := _in_sequence(name, paths, spans, says_part)):
            yield parts
        elif says_part:
            notice(
                f"{paths[0]} and {len(paths) - 1} more are named like parts, and do not follow each other as "
                "one night. Each counts as a person; if they are one, say so in a --manifest."
            )


def are_exports(first: Path, second: Path) -> bool:
    """Whether two files of one name begin together and are equally long."""
    one, other = span_of(first), span_of(second)
    if not one or not other or abs(one.seconds - other.seconds) > ROUNDING:
        return False
    return not one.start or not other.start or abs(_between(one.start, other.start)) <= ROUNDING


def span_of(path: Path) -> Span | None:
    """None for a file that cannot be opened. Reading it will name the cause."""
    try:
        if path.suffix.lower() in EDF_SUFFIXES:
            return Span(*span_of_edf(path))
        recording = open_recording(path)
        return Span(recording.start, recording.seconds)
    except (InputError, OSError, ValueError, OverflowError):
        return None


def _in_sequence(name: str, paths: list[Path], spans: list[Span], says_part: bool) -> Parts | None:
    is_timed = all(span.start for span in spans) and len({span.start for span in spans}) > 1
    offsets = [0.0]
    for before, after in pairwise(spans):
        pause = 0.0
        if is_timed and before.start and after.start:
            pause = _between(before.start, after.start) - before.seconds
        if not -ROUNDING <= pause <= (LONGEST_PAUSE if says_part else LONGEST_SEAM):
            return None
        offsets.append(offsets[-1] + before.seconds + (pause if pause > ROUNDING else 0))
    total = offsets[-1] + spans[-1].seconds
    if total > (DAY if is_timed else LONGEST_UNTIMED_NIGHT) or not (is_timed or says_part):
        return None
    return Parts(name, paths, offsets, is_timed)


def _between(first: datetime, second: datetime) -> float:
    """Anonymised files keep one date over midnight."""
    seconds = (second - first).total_seconds()
    is_dated = first.date() != second.date() and NO_DATE.date() not in (first.date(), second.date())
    return seconds if is_dated else (seconds + ROUNDING) % DAY - ROUNDING
