"""Which channels are read, and in which unit."""

import pytest

from ssl_sleep.core.errors import InputError
from ssl_sleep.data.options import ReadOptions
from ssl_sleep.data.reading.channels import Derivation, find_channel
from ssl_sleep.data.reading.recording import read_recording
from ssl_sleep.data.source import open_data
from tests.data.builders import (
    signal,
    sizes,
    tones,
    write_channels,
    write_edf,
)


@pytest.mark.parametrize(
    ("wanted", "labels", "expected"),
    [
        *(
            (wanted, ["ECG", "EEG C4-M1"], (1, None))
            for wanted in ("C4:M1", "c4_a1", "C4A1", "eeg c4 - m1", "C4")
        ),
        ("C4-M1", ["EEG A1-Ref", "EEG C4-Ref"], (1, 0)),
        ("horizontal", ["EEG Pz-Oz", "EOG horizontal"], (1, None)),
        ("C4-M1", ["M1-C4"], (None, 0)),
        ("Fpz-Cz", ["Cz-M2", "Fpz-M1", "Fpz-M2"], (2, 0)),
        ("LOC-A2", ["EOG E2-M2", "EOG E1-M2"], (1, None)),
        ("EOG-L", ["EOG(R)", "EOG(L)"], (1, None)),
        ("C4-M1", ["C4-M2", "C4"], None),
        ("C4", ["C4-M1", "C4-Cz"], None),
        ("EEG", ["EEG(sec)", "EEG2"], None),
    ],
)
def test_labels_match_however_they_are_written(wanted, labels, expected):
    assert find_channel(wanted, labels) == (expected and Derivation(*expected))


def test_channels_come_in_the_order_asked_for(tmp_path):
    path = write_channels(tmp_path / "night.edf", {"M1": 10, "ROC": 80, "C4": 60, "F3": 30})
    night = read_recording(path, ReadOptions(eeg=("f3", "C4-A1")))
    assert (night.channels, sizes(night)) == ((("F3", "eeg"), ("C4-A1", "eeg"), ("ROC", "eog")), [30, 50, 80])
    with pytest.raises(InputError, match=r"night\.edf.*'O1' among: M1, ROC, C4, F3"):
        open_data(tmp_path, eeg="O1")


@pytest.mark.parametrize(
    ("unit", "message"), [("", "has no unit"), (".V", r"unit '\.V'"), ("V", "no head gives")]
)
def test_a_doubtful_unit_is_asked_for(tmp_path, unit, message):
    path = write_edf(tmp_path / "night.edf", [signal("C3", tones(), unit=unit)])
    with pytest.raises(InputError, match=f"C3.*{message}.*--unit"):
        read_recording(path)
    assert sizes(read_recording(path, ReadOptions(unit="uV"))) == [50]
