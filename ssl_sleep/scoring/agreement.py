"""How a stager agrees with the hypnograms that lie beside the recordings it scores."""

from pathlib import Path
from typing import Any

import numpy as np

from ssl_sleep.core.epochs import STAGES, UNSCORED
from ssl_sleep.core.errors import InputError, notice
from ssl_sleep.core.metrics import confusion_matrix, scores_over_scored
from ssl_sleep.data.cohorts.base import Entry
from ssl_sleep.data.options import ReadOptions
from ssl_sleep.data.reading.recording import read_stages
from ssl_sleep.data.signals import EDF_SUFFIXES
from ssl_sleep.scoring.annotations import is_our_annotation_file
from ssl_sleep.scoring.csv import is_unedited_csv
from ssl_sleep.scoring.scored import ScoredNight

SCORES = ("macro_f1", "kappa", "accuracy")


def is_our_scoring(path: Path) -> bool:
    """A stager would only agree with itself there."""
    if path.suffix.lower() in EDF_SUFFIXES:
        return is_our_annotation_file(path)
    is_beside_a_scoring = path.stem.endswith(".ssl-sleep")
    return is_beside_a_scoring or (path.suffix.lower() == ".csv" and is_unedited_csv(path))


def confusion_with(entry: Entry, scored: ScoredNight, read: ReadOptions) -> np.ndarray | None:
    """(5, 5), the hypnogram's stages in rows. A missing or unreadable one gives None, and stops nothing."""
    try:
        middles, theirs = read_stages(entry, read)
    except InputError as error:
        notice(f"No agreement is reported for {entry.path}: {error}")
        return None
    epochs = np.searchsorted(scored.edges, middles, side="right") - 1
    ours = np.append(scored.stages, UNSCORED)[epochs]
    both = (theirs != UNSCORED) & (ours != UNSCORED)
    return confusion_matrix(theirs[both], ours[both]) if both.any() else None


def agreement_of(confusion: np.ndarray) -> dict[str, Any]:
    """Scores as fractions. Macro-F1 averages over the stages that the hypnogram holds."""
    found = scores_over_scored(confusion)
    return {
        "compared_epochs": int(confusion.sum()),
        **{name: round(float(found[name]), 4) for name in SCORES},
    }


def as_text(confusions: list[np.ndarray]) -> str:
    """Pooled over nights."""
    confusion = np.sum(confusions, axis=0)
    found = agreement_of(confusion)
    lines = [
        f"Agreement with the hypnograms of {len(confusions)} night(s), {found['compared_epochs']:,} epochs: "
        f"macro-F1 {found['macro_f1']:.1%}, kappa {found['kappa']:.2f}, accuracy {found['accuracy']:.1%}",
        "Rows are the hypnograms' stages, and columns the stager's:",
    ]
    for name, cells in zip(("", *STAGES), (STAGES, *confusion), strict=True):
        lines.append(f"{name:>4}" + "".join(f"{cell:>8}" for cell in cells))
    return "\n".join(lines)
