"""From a recording to a night: what must not change what is read."""

from datetime import datetime

import numpy as np
import pytest
from edfio import Bdf, BdfSignal

from ssl_sleep.data.options import ReadOptions
from ssl_sleep.data.reading.finding import find_nights
from ssl_sleep.data.reading.recording import read_recording
from tests.data.builders import (
    STAGES,
    heard,
    patch,
    signal,
    sizes,
    tones,
    write_channels,
    write_edf,
)

UNITS = [
    (b"uV", 1),
    (b"UV", 1),
    (b"\xb5V", 1),
    ("μV".encode(), 1),
    (b"\x83\xcaV", 1),
    (b"mV", 1e-3),
    (b"V", 1e-6),
]


@pytest.mark.parametrize("seed", range(24))
def test_rate_unit_record_length_and_order_change_nothing(tmp_path, seed):
    rng = np.random.default_rng(seed)
    waves = {label: rng.uniform([0.3, 0], [35, 6], (6, 2)) for label in ("C4-M1", "E1-M2", "ECG", "O1-M2")}

    def sampled(label, rate):
        times = np.arange(900 * rate) / rate
        return sum(20 * np.sin(2 * np.pi * hertz * times + phase) for hertz, phase in waves[label])

    unit, scale = UNITS[seed % len(UNITS)]
    rates = {
        label: int(rng.choice([100, 125, 128, 200, 250, 256, 500, 512]))
        for label in rng.permutation(list(waves))
    }
    signals = [signal(label, sampled(label, rate), rate, "", scale) for label, rate in rates.items()]
    path = write_edf(tmp_path / "night.edf", signals, record=int(rng.choice([1, 2, 4, 9, 30, 60])))
    patch(path, 256 + 96 * 4, unit.ljust(8) * 4)

    read = read_recording(path).signals.transpose(1, 0, 2).reshape(2, -1)

    expected = np.stack([sampled("C4-M1", 100), sampled("E1-M2", 100)])
    np.testing.assert_allclose(read[:, 100:-100], expected[:, 100:-100], atol=0.1)


def test_mains_does_not_alias_and_an_offset_leaves_no_ripple(tmp_path):
    hum = 100 * np.sin(2 * np.pi * 60 * np.arange(90 * 256) / 256)
    offset = BdfSignal(
        30_000 + hum, 256, label="Cz", physical_dimension="uV", physical_range=(-50_000, 50_000)
    )
    Bdf([offset]).write(tmp_path / "night.bdf")
    np.testing.assert_allclose(read_recording(tmp_path / "night.bdf").signals[1], 30_000, atol=0.05)


def test_scoring_reads_the_whole_file_and_no_hypnogram(tmp_path):
    path = write_channels(tmp_path / "SC4001E0-PSG.edf", {"EEG Pz-Oz": 20, "EEG Fpz-Cz": 50}, seconds=375)
    (tmp_path / "SC4001EC-Hypnogram.edf").write_text("damaged")
    night = read_recording(path, ReadOptions(trim="sleep-period"))
    assert [entry.path for entry in find_nights(tmp_path, ReadOptions())] == [path]
    assert (heard(night), sizes(night), night.scored.any()) == (STAGES, [50], False)
    assert night.start == datetime(1985, 1, 1, 22)


def test_flat_epochs_are_marked(tmp_path):
    values = tones(rate=128)
    values[128 * 60 : 128 * 120] = 7
    night = read_recording(write_edf(tmp_path / "night.edf", [signal("EEG", values, 128)]))
    assert np.flatnonzero(~night.usable).tolist() == [2, 3]


def test_a_night_stuck_at_two_levels_is_flat_and_not_in_a_wrong_unit(tmp_path):
    values = np.concatenate([np.full(128 * 150, 300.0), tones([0, 2], 128), np.full(128 * 150, -300.0)])
    night = read_recording(write_edf(tmp_path / "night.edf", [signal("EEG", values, 128)]))
    assert np.flatnonzero(night.usable).tolist() == [5, 6]


def test_a_recording_beside_a_simulation_is_not_simulated(tmp_path, monkeypatch):
    write_channels(tmp_path / "lab/night.edf", {"C4-M1": 50})
    (tmp_path / "simulation").mkdir()
    (tmp_path / "simulation/SIMULATED.json").write_text('{"seed": 0}')
    monkeypatch.chdir(tmp_path / "simulation")
    assert not read_recording("../lab/night.edf").simulated
