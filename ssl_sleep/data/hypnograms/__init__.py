"""Hypnograms, one module per family of formats."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ssl_sleep.data.hypnograms.events import read_annotation_file
from ssl_sleep.data.hypnograms.placing import epochs_of
from ssl_sleep.data.hypnograms.scoring import Scoring
from ssl_sleep.data.hypnograms.table import read_table
from ssl_sleep.data.hypnograms.wfdb import read_stage_masks, read_wfdb_annotations
from ssl_sleep.data.hypnograms.xml import read_xml
from ssl_sleep.data.options import ReadOptions
from ssl_sleep.data.reading.damage import parsing
from ssl_sleep.data.reading.limits import MAX_HYPNOGRAM_BYTES, MAX_RECORDING_BYTES, check_file
from ssl_sleep.data.signals import EDF_SUFFIXES

READERS: dict[str, Callable[[Path, ReadOptions], Scoring]] = {
    **dict.fromkeys(EDF_SUFFIXES, read_annotation_file),
    ".xml": read_xml,
    **dict.fromkeys((".txt", ".csv", ".tsv", ".hyp", ".ids", ".eannot", ".xlsx"), read_table),
    **dict.fromkeys((".arousal", ".st"), read_wfdb_annotations),
    ".mat": read_stage_masks,
}


def read_hypnogram(path: str | Path, **options: Any) -> np.ndarray:
    """One stage per epoch from a hypnogram in any supported format: 0-4 = W, N1, N2, N3, REM; -1 unscored.

    ``options`` are those of `ReadOptions`, such as ``stage_codes``, ``stage_column`` and ``epoch_seconds``.
    """
    scoring = read_scoring(Path(path).expanduser(), ReadOptions.from_keywords(**options))
    return epochs_of(scoring, scoring.seconds + 1)[1]  # an end may be rounded down to a whole second


def read_scoring(path: Path, options: ReadOptions) -> Scoring:
    suffix = path.suffix.lower()
    with parsing(path, "a hypnogram in a known format"):
        check_file(
            path, MAX_RECORDING_BYTES if suffix in EDF_SUFFIXES else MAX_HYPNOGRAM_BYTES, suffix == ".xlsx"
        )
        return READERS.get(suffix, read_table)(path, options)
