"""A hypnogram laid on a recording that has only a length and a start, which is much quicker than a file."""

from datetime import datetime
from pathlib import Path

import numpy as np

from ssl_sleep.data.hypnograms import read_scoring
from ssl_sleep.data.hypnograms.aligning import aligned
from ssl_sleep.data.hypnograms.placing import check_fit, epochs_of
from ssl_sleep.data.options import ReadOptions
from ssl_sleep.data.signals.base import Recording
from tests.data.builders import write_lines

TEN_PM = datetime(2024, 3, 1, 22)
NAMES = ["W", "N1", "N2", "N3", "REM"]


def laid(path, n_epochs, start=TEN_PM, segments=None, **options):
    read = ReadOptions(**options)
    recording = Recording(Path("night.edf"), [], segments or [(0.0, 30.0 * n_epochs)], "", start=start)
    scoring = aligned(read_scoring(path, read), recording, read.ignore_clock)
    check_fit(scoring, recording, read.allow_length_mismatch)
    return epochs_of(scoring, recording.seconds)[1].tolist()


def lines_laid(folder, lines, n_epochs, start=TEN_PM, suffix=".csv", **options):
    return laid(write_lines(folder / f"night{suffix}", lines), n_epochs, start, **options)


def bouts_of(stages):
    """The first epoch, the number of epochs and the stage of each."""
    firsts = np.flatnonzero(np.diff(stages, prepend=-9))
    return list(
        zip(
            firsts.tolist(),
            np.diff(firsts, append=len(stages)).tolist(),
            np.take(stages, firsts),
            strict=True,
        )
    )
