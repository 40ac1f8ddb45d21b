"""Scoring one simulated night of eight hours, from its EDF file to stage probabilities, after start-up.

Both variants read the same EEG and EOG channel. Neither writes a file.
"""

import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Literal

from ssl_sleep.data.simulator import simulate

HOURS = 8
EEG = "EEG Fpz-Cz"
EOG = "EOG horizontal"


def score_night(variant: Literal["reference", "ours"]) -> Callable[[], None]:
    """``reference`` is YASA; ``ours`` is the bundled encoder under a context stager."""
    scratch = tempfile.TemporaryDirectory()
    simulate(Path(scratch.name, "night"), subjects=1, seed=1, hours=HOURS)
    (path,) = Path(scratch.name, "night").rglob("*-PSG.edf")
    stage = _yasa() if variant == "reference" else _ours(Path(scratch.name, "labelled"))

    def work(scratch: object = scratch) -> None:  # the folder lasts as long as the work does
        stage(path)

    return work


def _yasa() -> Callable[[Path], object]:
    import mne
    import yasa

    def stage(path: Path) -> object:
        raw = mne.io.read_raw_edf(path, include=[EEG, EOG], preload=True, verbose="error")
        with warnings.catch_warnings(action="ignore"):  # its model was saved by an older scikit-learn
            return yasa.SleepStaging(raw, eeg_name=EEG, eog_name=EOG).predict().proba

    return stage


def _ours(folder: Path) -> Callable[[Path], object]:
    from ssl_sleep.data.options import ReadOptions
    from ssl_sleep.data.reading.finding import find_nights
    from ssl_sleep.data.reading.recording import read_night
    from ssl_sleep.scoring.score import score_recording
    from ssl_sleep.scoring.stager import fit_stager

    simulate(folder, subjects=2, seed=2, hours=2)
    read = ReadOptions(eeg=(EEG,), eog=(EOG,))
    stager = fit_stager("frugal-sim", [read_night(entry, read) for entry in find_nights(folder, read)])
    return lambda path: score_recording(path, stager, read).probabilities
