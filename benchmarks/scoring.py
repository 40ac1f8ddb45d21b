"""Scoring one simulated night of eight hours from its EDF file, with the bundled stager and with YASA.

Both read the same EEG and EOG channel.
"""

import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Literal

HOURS = 8
EEG = "EEG Fpz-Cz"
EOG = "EOG horizontal"
YASA = f"""
import warnings, mne, yasa

def stage(path):
    raw = mne.io.read_raw_edf(path, include=["{EEG}", "{EOG}"], preload=True, verbose="error")
    with warnings.catch_warnings(action="ignore"):  # its model was saved by an older scikit-learn
        return yasa.SleepStaging(raw, eeg_name="{EEG}", eog_name="{EOG}").predict().proba
"""

Variant = Literal["reference", "ours"]


def score_night(variant: Variant, path: Path) -> Callable[[], object]:
    """To stage probabilities, in a process that has already started."""
    if variant == "reference":
        names: dict = {}
        exec(YASA, names)
        return lambda: names["stage"](path)

    from ssl_sleep import ReadOptions, load_stager
    from ssl_sleep.scoring.score import score_recording

    stager = load_stager()
    return lambda: score_recording(path, stager, ReadOptions(eeg=(EEG,), eog=(EOG,))).probabilities


def score_night_on_one_thread(path: Path) -> Callable[[], object]:
    """For torch's profiler, which sees no other."""
    import torch

    torch.set_num_threads(1)
    return score_night("ours", path)


def score_command(variant: Variant, path: Path) -> Callable[[], object]:
    """To a CSV file, in a process of its own. Ours also writes its picture, statistics and annotations."""
    if variant == "reference":
        arguments = ["-c", f"{YASA}\nstage({str(path)!r}).to_csv('night.csv')"]
    else:
        arguments = ["-m", "ssl_sleep", "score", str(path), "--eeg", EEG, "--eog", EOG, "--no-agreement"]

    def work() -> None:
        with tempfile.TemporaryDirectory() as folder:
            subprocess.run([sys.executable, *arguments], cwd=folder, check=True, capture_output=True)

    return work
