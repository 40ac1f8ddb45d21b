"""A signal file of any format, opened but not yet read."""

import hashlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

SLACK_SECONDS = 0.05  # rounded onsets and rates may put an epoch this far past an end
NO_DATE = datetime(1985, 1, 1)  # what EDF has in place of one
FINGERPRINT_BLOCK = 4096


class Lead(NamedTuple):
    label: str
    rate: float
    unit: str
    read: Callable[[int, int], np.ndarray]
    """Samples ``start`` to ``stop`` as float32 in ``unit``, counted as stored: without the gaps."""
    role: str | None = None
    """The channel's type, where the format records one."""


class Annotation(NamedTuple):
    onset: float
    duration: float
    """Zero where the file gives none."""
    text: str
    line: int = 0
    """Where it stands in a table."""

    @property
    def place(self) -> str:
        return f"line {self.line}" if self.line else f"at {self.onset:g} s"


@dataclass(frozen=True)
class Recording:
    path: Path
    leads: Sequence[Lead]
    segments: Sequence[tuple[float, float]]
    """The onset and length in seconds of each unbroken part."""
    fingerprint: str
    annotations: Callable[[], list[Annotation]] = list
    start: datetime | None = None
    missing_seconds: float = 0.0
    """What the header promises beyond the end of a truncated file; negative if it promises too little."""
    simulation_seed: int | None = None
    pauses: Sequence[tuple[float, float]] = ()
    """Where it was paused and left no gap: the second, and for how long. That is NaN if it is not known."""
    cropped_seconds: float = 0.0
    """How much has been cut from its start."""

    @property
    def seconds(self) -> float:
        onset, length = self.segments[-1]
        return onset + length

    @property
    def scorable_seconds(self) -> float:
        """With what a truncated file has lost, since its scoring may cover that."""
        return self.seconds + max(0, self.missing_seconds)


def fingerprint(samples: np.ndarray) -> str:
    """A digest of blocks from all along ``samples``."""
    flat = samples.reshape(-1)
    starts = np.unique(spread_over(len(flat) - FINGERPRINT_BLOCK, count=64))
    return digest_of(flat[start : start + FINGERPRINT_BLOCK] for start in starts)


def spread_over(last: int, count: int) -> np.ndarray:
    """Evenly spaced positions from 0 to ``last``."""
    return np.linspace(0, max(0, last), count).astype(int)


def digest_of(blocks: Iterable[np.ndarray]) -> str:
    return hashlib.sha256(b"".join(block.tobytes() for block in blocks)).hexdigest()[:20]
