"""The stages as an EDF+ file of annotations alone, in the standard's own words."""

from datetime import date
from itertools import pairwise
from pathlib import Path

import numpy as np
from edfio import Edf, EdfAnnotation, Recording

from ssl_sleep.core.files import written_aside
from ssl_sleep.data.signals.base import NO_DATE
from ssl_sleep.data.signals.edf import RECORDING_FIELD, holds_only_annotations
from ssl_sleep.scoring.scored import ScoredNight

MARKS = ("W", "N1", "N2", "N3", "R", "?")  # unscored is -1, the last
EQUIPMENT = "ssl_sleep"
LAST_DATE = date(2084, 12, 31)


def write_annotations(scored: ScoredNight, path: Path) -> None:
    """Of the recording's header, only the start is carried over."""
    start = scored.night.start
    start_time = start.time() if start else None
    start_date = None
    if start and NO_DATE.date() < start.date() <= LAST_DATE:
        start_date = start.date()
    caveats = [caveat.replace(" ", "_") for caveat in scored.caveats]
    recording = Recording(startdate=start_date, equipment_code=EQUIPMENT, additional=caveats)
    edf = Edf([], recording=recording, starttime=start_time, annotations=_bouts(scored))
    with written_aside(path) as aside:
        edf.write(aside)


def is_our_annotation_file(path: Path) -> bool:
    if not holds_only_annotations(path):
        return False
    with path.open("rb") as file:
        header = file.read(RECORDING_FIELD.stop)
    words = header[RECORDING_FIELD].split()
    return words[4:5] == [EQUIPMENT.encode()]  # where EDF+ names the equipment


def _bouts(scored: ScoredNight) -> list[EdfAnnotation]:
    """One annotation for each unbroken stretch of a stage."""
    stages = scored.stages
    edges = scored.edges.tolist()
    changes = np.flatnonzero(stages[1:] != stages[:-1]) + 1
    return [
        EdfAnnotation(edges[first], edges[end] - edges[first], f"Sleep stage {MARKS[stages[first]]}")
        for first, end in pairwise([0, *changes, len(stages)])
    ]
