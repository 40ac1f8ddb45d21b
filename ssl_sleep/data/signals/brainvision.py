"""The pauses of a BrainVision recording, whose dates MNE leaves out."""

import re
from datetime import datetime
from pathlib import Path

import numpy as np

from ssl_sleep.data.reading.tables import read_text

SHORTEST_PAUSE = 0.5  # seconds; the amplifier's clock drifts against the computer's

_MARKER_FILE = re.compile(r"(?im)^MarkerFile=(.+?)\s*$")
_NEW_SEGMENT = re.compile(r"(?im)^Mk\d+=New Segment,[^,\n]*,(\d+),[^,\n]*,[^,\n]*(?:,(\d*))?")


def marker_file(header: Path) -> Path:
    named = _MARKER_FILE.search(read_text(header))
    path = header.parent / named[1] if named else header.with_suffix(".vmrk")
    return path if path.is_file() else header.with_suffix(".vmrk")


def pauses_of(header: Path, rate: float) -> list[tuple[float, float]]:
    """The second of the samples at which each pause lies, and its length; NaN where a date is missing."""
    path = marker_file(header)
    segments = _NEW_SEGMENT.findall(read_text(path)) if path.is_file() else []
    seconds = np.array([(int(sample) - 1) / rate for sample, _ in segments])
    lengths = np.diff([_seconds(stamp) for _, stamp in segments]) - np.diff(seconds)
    lengths[lengths < -SHORTEST_PAUSE] = np.nan  # the clock was put back
    pauses = zip(seconds[1:].tolist(), lengths.tolist(), strict=True)
    return [(second, length) for second, length in pauses if not length < SHORTEST_PAUSE]


def _seconds(stamp: str) -> float:
    try:
        return (datetime.strptime(stamp, "%Y%m%d%H%M%S%f") - datetime.min).total_seconds()
    except ValueError:
        return np.nan
