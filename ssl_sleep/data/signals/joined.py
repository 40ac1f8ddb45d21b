"""Several files as one recording."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ssl_sleep.data.signals.base import Annotation, Lead, Recording


def joined(parts: Sequence[Recording], offsets: Sequence[float]) -> Recording:
    """Each part begins at its offset in seconds. It has the leads that all of them have."""
    first = parts[0]
    leads = []
    for lead in first.leads:
        same = [own for part in parts if (own := _like(lead, part))]
        if len(same) == len(parts):
            counts = [sum(round(length * lead.rate) for _, length in part.segments) for part in parts]
            leads.append(lead._replace(read=partial(_samples, same, counts)))
    placed = list(zip(parts, offsets, strict=True))

    def annotations() -> list[Annotation]:
        return [
            note._replace(onset=note.onset + offset) for part, offset in placed for note in part.annotations()
        ]

    segments: list[tuple[float, float]] = []
    for onset, length in (
        (offset + onset, length) for part, offset in placed for onset, length in part.segments
    ):
        if segments and onset == sum(segments[-1]):  # so that an epoch may span the seam
            onset, earlier = segments.pop()
            length += earlier
        segments.append((onset, length))
    pauses = [(offset + second, length) for part, offset in placed for second, length in part.pauses]
    missing = parts[-1].missing_seconds
    return replace(
        first, leads=leads, segments=segments, annotations=annotations, pauses=pauses, missing_seconds=missing
    )


def _like(lead: Lead, part: Recording) -> Lead | None:
    return next((own for own in part.leads if own[:3] == lead[:3]), None)


def _samples(leads: Sequence[Lead], counts: Sequence[int], start: int, stop: int) -> np.ndarray:
    blocks = []
    for lead, count in zip(leads, counts, strict=True):
        if start < count and stop > 0:
            blocks.append(lead.read(max(start, 0), min(stop, count)))
        start -= count
        stop -= count
    return np.concatenate(blocks)
