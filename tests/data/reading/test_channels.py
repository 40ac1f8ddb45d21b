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


@pytest.mark.parametrize("stated", ["", "V"])
@pytest.mark.parametrize("unit", ["uV", "C4:M1=µV", "eeg=uV,eog=mV"])
def test_a_unit_for_one_channel_does_not_spoil_another(tmp_path, stated, unit):
    signals = [signal("C4-M1", tones(), unit=stated), signal("E1-M2", tones(size=200), 100, "mV", 1e-3)]
    assert sizes(open_data(write_edf(tmp_path / "night.edf", signals), unit=unit)[0]) == [50, 200]


def test_a_unit_given_by_name_always_holds_and_a_name_that_fits_nothing_is_mentioned(tmp_path, caplog):
    path = write_channels(tmp_path / "night.edf", {"C4-M1": 50, "E1-M2": 80})
    assert sizes(open_data(path, unit="E1-M2=mV,O9=V")[0])[1] == pytest.approx(80_000, rel=0.01)
    assert "--unit names O9" in caplog.text


@pytest.mark.parametrize("banks", [["A", "B", "C", "D"], ["E"], ["1-A", "1-C"]])
def test_the_sockets_of_a_cap_are_no_electrodes(tmp_path, banks):
    labels = [f"{bank}{number}" for bank in banks for number in range(1, 9)]
    path = write_channels(tmp_path / "night.edf", dict.fromkeys(labels, 50) | {labels[0]: 20}, stages=[2])
    for eeg in ((), "auto"):
        with pytest.raises(InputError, match=r"sockets of a cap.*--eeg"):
            open_data(path, eeg=eeg)
    with pytest.raises(InputError, match="no channel 'C4-M1'"):
        open_data(path, eeg="C4-M1")
    assert sizes(open_data(path, eeg=labels[3])[0]) == [50]


def test_a_full_ten_ten_cap_is_not_taken_for_sockets(tmp_path):
    labels = [
        "A1",
        "A2",
        *(f"C{number}" for number in range(1, 7)),
        *(f"F{number}" for number in range(1, 11)),
    ]
    path = write_channels(tmp_path / "night.edf", dict.fromkeys(labels, 50) | {"A1": 20}, stages=[2])
    assert open_data(path)[0].channels[0].name == "C4-M1"


@pytest.mark.parametrize(
    "eyes",
    [
        ("Lefteye", "RightEye"),
        ("Eye L-A2", "Eye R-A2"),
        ("Oeil gauche", "Oeil droit"),
        ("Auge li", "Auge re"),
    ],
)
def test_plain_names_for_the_eyes_are_eog(tmp_path, eyes):
    path = write_channels(tmp_path / "night.edf", {"C4A1": 50, eyes[1]: 30, eyes[0]: 80}, stages=[2])
    assert sizes(open_data(path)[0]) == [50, 80]
    assert sizes(open_data(path, eog="auto")[0]) == [50, 50]
