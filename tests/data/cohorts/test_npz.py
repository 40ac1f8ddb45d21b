"""The per-night files of other projects."""

from datetime import time

import numpy as np
import pytest

from ssl_sleep.core.errors import InputError
from ssl_sleep.data.source import open_data
from tests.data.builders import (
    STAGES,
    assert_sits_right,
    sizes,
    tones,
)


def write_npz(path, rate=100, size=50, epoch=30, shape=(), **keys):
    path.parent.mkdir(parents=True, exist_ok=True)
    x = (
        tones(rate=rate, size=size, epoch=epoch, seed=len(path.name))
        .reshape(12, -1, *shape)
        .astype(np.float32)
    )
    np.savez(path, **{"x": x, "y": np.array(STAGES, np.int32), "fs": rate} | keys)


def test_extracts_of_other_projects_keep_their_people(tmp_path):
    pickled = np.array({"start": time(22)})
    write_npz(tmp_path / "fpz/SC4011E0.npz", shape=(1,), ch_label="EEG Fpz-Cz", header_raw=pickled)
    write_npz(tmp_path / "horizontal/SC4011E0.npz", size=80, ch_label="EOG horizontal")
    write_npz(tmp_path / "shhs1-200010.npz", rate=125, shape=(1,))
    write_npz(tmp_path / "tr03-0005.mat.npz", fs=200, start_datetime=pickled)
    write_npz(tmp_path / "01-02-0001-PSG.npz", epoch=20, fs=256, epoch_duration=20)

    nights = open_data(tmp_path)

    expected = [
        ("mass", "01-02-0001"),
        ("sleep-edf", "SC401"),
        ("shhs", "200010"),
        ("physionet-2018", "TR03-0005"),
    ]
    assert [(night.cohort, night.subject) for night in nights] == expected
    assert [sizes(night) for night in nights] == [[50], [50, 80], [50], [50]]
    for night in nights:
        assert_sits_right(night)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"rate": 125, "fs": 200}, "3750 samples an epoch"),
        ({"y": np.full(12, 5)}, "the stage 5"),
        ({"y": np.zeros(11)}, "12 epochs"),
        ({"x": np.array([{}])}, "damaged"),
    ],
)
def test_a_wrong_extract_is_refused(tmp_path, keys, message):
    write_npz(tmp_path / "night.npz", **keys)
    with pytest.raises(InputError, match=message):
        open_data(tmp_path)


@pytest.mark.parametrize(
    ("folder", "label"), [("Fpz-Cz", "Fpz-Cz"), ("eeg_pz_oz", "eeg_pz_oz"), ("geography", "EEG")]
)
def test_only_a_folder_named_after_a_channel_labels_a_file(tmp_path, folder, label):
    write_npz(tmp_path / folder / "night.npz")
    assert open_data(tmp_path)[0].channels == ((label, "eeg"),)
