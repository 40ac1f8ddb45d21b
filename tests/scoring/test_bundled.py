"""The bundled stager on recordings as labs have them, and adapting it."""

import json
from dataclasses import replace
from datetime import time
from itertools import pairwise

import edfio
import numpy as np
import pandas as pd
import pytest
from scipy import signal
from sklearn.metrics import accuracy_score, f1_score

from ssl_sleep import InputError, Sweep, fit_stager, load_encoder, load_stager, open_data, sweep
from ssl_sleep.core.epochs import WAKE
from ssl_sleep.data.night import Channel, Night
from ssl_sleep.data.simulator import simulate
from ssl_sleep.data.splits import hide_labels
from ssl_sleep.scoring.bands.powers import measure
from ssl_sleep.scoring.score import score
from tests.support import ROOT, same_weights, signal_nights


@pytest.fixture(scope="module")
def stager():
    return load_stager()


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    """Simulated, with a frontal and a posterior EEG channel and the EOG."""
    simulate(folder := tmp_path_factory.mktemp("night"), 1, hours=5)
    return open_data(folder, eeg="auto", eog="auto", trim="none")[0]


@pytest.fixture(scope="module")
def stages(stager, night):
    return stager.predict(night).argmax(axis=1)


def write_edf(path, channels, rate=100):
    signals = [
        edfio.EdfSignal(np.ravel(samples).astype(float), rate, label=label, physical_dimension="uV")
        for label, samples in channels.items()
    ]
    edfio.Edf(signals, starttime=time(22)).write(path)
    return path


def scored(path):
    """The stages that `score` writes, and its statistics."""
    table, _, statistics = score(path, None, path.parent / "out" / "night.csv", picture=False).written
    numbers = {"W": 0, "N1": 1, "N2": 2, "N3": 3, "REM": 4, "?": -1}
    return pd.read_csv(table).stage.map(numbers).to_numpy(), json.loads(statistics.read_text())


def test_it_stages_a_simulated_night_from_any_of_its_channels(stager, night):
    for kept in ([0], [1], [0, 1, 2]):
        part = replace(night, values=night.signals[:, kept], channels=tuple(night.channels[i] for i in kept))
        assert accuracy_score(night.stages, stager.predict(part).argmax(axis=1)) > 0.65


def test_it_stages_a_real_night_of_another_cohort(stager, real_data):
    (real,) = open_data(real_data / "ucddb" / "five-stage")
    chosen = stager.predict(real).argmax(axis=1)
    assert f1_score(real.stages[real.scored], chosen[real.scored], average="macro") > 0.7


def test_networks_that_disagree_make_it_less_sure_of_the_same_stages(stager, night):
    divided = load_stager()
    for network, sign in zip(divided.model.networks, (1, -1, 1, -1), strict=True):
        network.output.bias.data[WAKE] += 2 * sign  # their average stays as it was
    before, after = stager.predict(night), divided.predict(night)
    assert np.array_equal(after.argmax(axis=1), before.argmax(axis=1))
    assert after.max(axis=1).mean() < before.max(axis=1).mean() - 0.2


def test_gain_polarity_and_the_order_of_channels_change_nothing(stager, night):
    order = [1, 0, 2]
    signals = night.signals[:, order] * np.array([-3, 0.5, 2], np.float32)[:, None]
    other = replace(night, values=signals, channels=tuple(night.channels[index] for index in order))
    np.testing.assert_allclose(stager.predict(other), stager.predict(night), atol=2e-3)


def test_every_channel_is_heard(stager, night):
    for channel in range(3):
        signals = np.array(night.signals)
        signals[:, channel] = signals[::-1, channel]
        assert np.abs(stager.predict(replace(night, values=signals)) - stager.predict(night)).mean() > 0.01


@pytest.mark.parametrize("hertz", [50, 60])
def test_hum_changes_next_to_nothing_and_hum_alone_is_not_staged(night, tmp_path, hertz):
    from scipy.signal import resample_poly

    eeg = resample_poly(night.signals[:, 0].ravel(), 2, 1)
    clean, _ = scored(write_edf(tmp_path / "clean.edf", {"C4-M1": eeg}, 200))
    eeg[6000 * 100 : 6000 * 120] = 0
    hum = 150 * np.sin(2 * np.pi * (hertz + 0.03) * np.arange(len(eeg)) / 200)
    hum += 8 * np.sin(2 * np.pi * 22 * np.arange(len(eeg)) / 200)  # a harmonic, folded by an earlier sampling
    noisy, _ = scored(write_edf(tmp_path / "hum.edf", {"C4-M1": eeg + hum}, 200))
    assert np.flatnonzero(noisy == -1).tolist() == list(range(100, 120))
    assert np.mean((noisy == clean)[noisy >= 0]) > 0.95


def test_another_channel_stands_in_where_one_is_flat(night, stages, tmp_path, caplog):
    frontal, posterior, _ = np.array(night.signals).swapaxes(0, 1)
    frontal[100:200] = 0
    posterior[150:250] = 0
    found, _ = scored(write_edf(tmp_path / "night.edf", {"F3-M2": frontal, "O1-M2": posterior}))
    assert np.flatnonzero(found == -1).tolist() == list(range(150, 200))
    assert np.mean((found == stages)[found >= 0]) > 0.8
    assert "50 of its 600 epochs have no EEG" in caplog.text


def test_a_day_of_wake_leaves_the_night_as_it_was(night, stages, tmp_path, caplog):
    day = np.resize(np.flatnonzero(night.stages == WAKE), 1500)
    signals = night.signals[np.append(np.arange(len(night)), day)]
    labels = [channel.name for channel in night.channels]
    found, _ = scored(write_edf(tmp_path / "day.edf", dict(zip(labels, signals.swapaxes(0, 1), strict=True))))
    assert np.mean(found[: len(night)] == stages) > 0.85 and np.mean(found[len(night) :] == WAKE) > 0.9
    assert "give --lights-off" in caplog.text


def test_a_night_without_wake_is_not_given_any(stager, night):
    asleep = night.stages != WAKE
    sound = replace(
        night, values=night.signals[asleep], stages=night.stages[asleep], usable=night.usable[asleep]
    )
    assert np.mean(stager.predict(sound).argmax(axis=1) == WAKE) < 0.03


@pytest.mark.parametrize("n_epochs", [1, 2, 40])
def test_a_nap_is_staged_with_a_notice(night, tmp_path, caplog, n_epochs):
    found, _ = scored(write_edf(tmp_path / "nap.edf", {"EEG": night.signals[100 : 100 + n_epochs, 0]}))
    assert len(found) == n_epochs and (found >= 0).all()
    assert f"only {n_epochs / 2:g} min of signal" in caplog.text


def test_noise_gets_a_notice_and_an_ordinary_night_none(night, tmp_path, caplog):
    scored(write_edf(tmp_path / "night.edf", {"C3-M2": night.signals[:, 0]}))
    assert not [record for record in caplog.records if record.levelname == "WARNING"]
    scored(write_edf(tmp_path / "noise.edf", {"EEG": np.random.default_rng(0).normal(0, 20, 3000 * 300)}))
    assert "noise.edf: " in caplog.text


def test_it_reads_one_channel_of_each_region_and_leaves_out_a_broken_one(night, tmp_path, caplog):
    eeg, _, eog = night.signals[:20].swapaxes(0, 1)
    channels = dict.fromkeys(["Fp1-M2", "F3-M2", "C3-M2", "C4-M1"], eeg) | {"O2-M1": 1e3 * eeg}
    _, statistics = scored(write_edf(tmp_path / "night.edf", channels | {"E1-M2": eog, "E2-M2": -eog}))
    assert statistics["channels"] == "C4-M1, F3-M2, O2-M1, E1-E2"
    assert "O2-M1 varies by" in caplog.text and "It is left out" in caplog.text


def test_the_two_are_small_and_credit_their_data(stager):
    folders = list((ROOT / "ssl_sleep").glob("*/bundled/sleep-bands"))
    assert len(folders) == 2
    assert sum(path.stat().st_size for folder in folders for path in folder.rglob("*")) < 3e6
    for folder in folders:
        card = (folder / "README.md").read_text(encoding="utf-8")
        assert all(words in card for words in ("Kemp", "Haaglanden", "scored by its technicians"))
    encoder = load_encoder("sleep-bands")
    assert same_weights(encoder.state_dict(), stager.encoder.state_dict())
    assert (encoder.provenance.n_labels, encoder.provenance.n_people, stager.simulated) == (0, 96, False)


@pytest.mark.parametrize("names", [["SC4001E0-PSG", "SC4022E0-PSG"], ["SN001", "SN002"]])
def test_recordings_of_the_people_in_the_tables_are_refused_as_a_test(night, tmp_path, names):
    for start, name in enumerate(names):
        write_edf(tmp_path / f"{name}.edf", {"EEG": night.signals[start : start + 10, 0]})
        (tmp_path / f"{name}.txt").write_text("W\nN2\n" * 5)
    for encoder in ("sleep-bands", load_stager().encoder):
        with pytest.raises(InputError, match="trained on every scored person"):
            sweep(tmp_path, tmp_path / ".out", encoder=encoder, plan=Sweep("linear", 0.5, 1))


def test_adapting_learns_a_labs_way_of_scoring_and_is_saved_whole(stager, night, tmp_path):
    """This lab calls N2 what others call REM."""
    own = replace(night, stages=np.array([0, 1, 2, 3, 2], np.int8)[night.stages])
    fit_stager(data=[own]).save(tmp_path / "lab")
    adapted = load_stager(tmp_path / "lab")
    before, after = (np.mean(each.predict(own).argmax(axis=1) == own.stages) for each in (stager, adapted))
    assert after > before + 0.05
    assert night.person in adapted.seen and set(stager.seen) < set(adapted.seen)
    assert sum(adapted.labels_per_stage) == len(night) and adapted.simulated and "Kemp" in adapted.notes


def test_adapting_needs_no_label_and_nights_may_differ_in_their_channels(stager, night, stages, caplog):
    eeg = replace(night, name="other", values=night.signals[:, :1], channels=(Channel("EEG", "eeg"),))
    adapted = fit_stager(data=hide_labels([night, eeg]))
    assert "adapts to their signals alone" in caplog.text
    assert not np.allclose(adapted.predict(night), stager.predict(night), atol=0.01)
    assert np.mean(adapted.predict(night).argmax(axis=1) == stages) > 0.85


def test_another_method_without_an_encoder_uses_the_bundled_one():
    nights = signal_nights(2)
    fitted = fit_stager(data=nights[:1], method="linear")
    assert same_weights(fitted.encoder.state_dict(), load_encoder("sleep-bands").state_dict())
    assert accuracy_score(nights[1].stages, fitted.predict(nights[1]).argmax(axis=1)) > 0.9


@pytest.mark.parametrize("n_epochs", [1, 12, 65, 131])
def test_the_quick_band_powers_are_scipys(n_epochs):
    rng = np.random.default_rng(0)
    samples = 500 + np.cumsum(rng.normal(0, 3, n_epochs * 3000))
    passed = signal.sosfiltfilt(signal.butter(4, (0.25, 36), "bandpass", fs=100, output="sos"), samples)
    x = samples.reshape(n_epochs, 1, 3000).astype(np.float32)
    night = Night(
        "n", "p", "c", x, np.zeros(n_epochs, np.int8), np.ones(n_epochs, bool), (Channel("C4-M1", "eeg"),)
    )
    for form, average in zip(measure(night), ("median", "mean"), strict=False):
        hertz, density = signal.welch(passed.reshape(n_epochs, 3000), 100, "hamming", 400, average=average)
        bands = [(hertz >= low) & (hertz <= high) for low, high in pairwise((0.5, 4, 8, 12, 16, 30))]
        expected = np.log([np.trapezoid(density[:, band], hertz[band]) for band in bands]).T
        assert form.eeg[1:-1, 0] == pytest.approx(expected[1:-1], abs=1e-3)
        assert form.eeg[:, 0] == pytest.approx(expected, abs=0.1)  # the ends are padded in another way
