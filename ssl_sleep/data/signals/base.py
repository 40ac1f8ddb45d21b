"""A signal file of any format, opened but not yet read."""

import hashlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np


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
    """What the header promises beyond the end of a truncated file."""
    simulation_seed: int | None = None

    @property
    def seconds(self) -> float:
        return sum(self.segments[-1])


def fingerprint(samples: np.ndarray) -> str:
    """A digest of blocks from all along ``samples``."""
    flat, size = samples.reshape(-1), 4096
    starts = np.unique(np.linspace(0, max(0, len(flat) - size), 64).astype(int))
    return digest_of(flat[start : start + size] for start in starts)


def digest_of(blocks: Iterable[np.ndarray]) -> str:
    return hashlib.sha256(b"".join(block.tobytes() for block in blocks)).hexdigest()[:20]
