"""From a Sleep-EDF folder to training-ready epochs: `prepare` against braindecode.

Both read Fpz-Cz and the EOG in µV, keep 30 minutes of wake on each side of sleep, and end with labelled
30 s windows. Ours also writes them to disk.
"""

import warnings
from pathlib import Path
from unittest.mock import patch

import mne
import numpy as np
from braindecode.datasets import BaseConcatDataset, SleepPhysionet
from braindecode.preprocessing import Preprocessor, create_windows_from_events, preprocess

from ssl_sleep.data.prepare import prepare
from ssl_sleep.data.source import open_data

CHANNELS = ["Fpz-Cz", "EOG horizontal"]  # as braindecode names them
STAGE_OF = {f"Sleep stage {mark}": stage for mark, stage in zip("W1234R", (0, 1, 2, 3, 3, 4), strict=True)}


def ours(folder: Path, out: Path) -> None:
    """``out`` must be new, or nothing is left to do."""
    report = prepare(folder, out, workers=1)
    if report.failed or report.unchanged:
        raise RuntimeError(f"Not every night was prepared anew: {report}")
    open_data(out)


def reference(folder: Path) -> None:
    """The steps of braindecode's sleep-staging tutorials, without their filter and scaling."""
    _windows(folder)


def _windows(folder: Path) -> BaseConcatDataset:
    pairs = [
        [psg, next(psg.parent.glob(f"{psg.name[:6]}*-Hypnogram.edf"))]
        for psg in sorted(folder.rglob("*-PSG.edf"))
    ]
    with (
        mne.use_log_level("error"),
        warnings.catch_warnings(action="ignore"),
        patch("braindecode.datasets.sleep_physionet.fetch_data", return_value=pairs),
        # It would set the types of four slow channels, which the simulated files lack.
        patch.object(mne.io.BaseRaw, "set_channel_types"),
    ):
        nights = SleepPhysionet(load_eeg_only=False, crop_wake_mins=30)
        preprocess(nights, [Preprocessor("pick", picks=CHANNELS), Preprocessor(_to_microvolts)])
        return create_windows_from_events(
            nights, window_size_samples=3000, window_stride_samples=3000, preload=True, mapping=STAGE_OF
        )


def _to_microvolts(data: np.ndarray) -> np.ndarray:
    return data * 1e6
