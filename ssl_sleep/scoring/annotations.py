"""The stages as an EDF+ file of annotations alone, in the standard's own words."""

from datetime import date
from pathlib import Path

import numpy as np
from edfio import Edf, EdfAnnotation, Recording

from ssl_sleep.core.files import written_aside
from ssl_sleep.data.signals.edf import holds_only_annotations
from ssl_sleep.scoring.scored import ScoredNight

MARKS = ("W", "N1", "N2", "N3", "R", "?")  # unscored is -1, the last
EQUIPMENT = "ssl_sleep"
NO_DATE, LAST_DATE = date(1985, 1, 1), date(2084, 12, 31)


def write_annotations(scored: ScoredNight, path: Path) -> None:
    """One annotation per run of a stage. Of the recording's header, only the start is carried over."""
    stages, edges, start = scored.stages, scored.edges.tolist(), scored.night.start
    firsts = np.flatnonzero(np.append(True, stages[1:] != stages[:-1]))
    runs = [
        EdfAnnotation(edges[first], edges[end] - edges[first], f"Sleep stage {MARKS[stages[first]]}")
        for first, end in zip(firsts, [*firsts[1:], len(stages)], strict=True)
    ]
    recording = Recording(
        startdate=start.date() if start and NO_DATE < start.date() <= LAST_DATE else None,
        equipment_code=EQUIPMENT,
        additional=[caveat.replace(" ", "_") for caveat in scored.caveats],
    )
    edf = Edf([], recording=recording, starttime=start.time() if start else None, annotations=runs)
    with written_aside(path) as aside:
        edf.write(aside)


def is_our_annotation_file(path: Path) -> bool:
    if not holds_only_annotations(path):
        return False
    with path.open("rb") as file:
        return file.read(168)[88:].split()[4:5] == [EQUIPMENT.encode()]
