"""Holding a scoring against its signal."""

import sys
from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy.signal import lfilter

from ssl_sleep import Sweep, fit_stager, open_data, sweep
from ssl_sleep.cli.main import main
from ssl_sleep.data.simulator import simulate
from ssl_sleep.scoring.checking import notices
from ssl_sleep.scoring.checking.verdict import verdict_on
from ssl_sleep.scoring.stager import bundled_model
from tests.data.builders import WORDS, signal, write_edf, write_lines
from tests.support import same_weights

N3_AS_REM = np.array([0, 1, 2, 4, 3, -1], np.int8)


@pytest.fixture(scope="module")
def nights(tmp_path_factory):
    simulate(folder := tmp_path_factory.mktemp("nights"), 2, "isruc", hours=6)
    return open_data(folder, eog="none")


@pytest.fixture(scope="module")
def model():
    return bundled_model()


def late(stages, epochs):
    """With the stage of epoch ``i`` at ``i + epochs``."""
    moved = np.roll(stages, epochs)
    moved[slice(epochs) if epochs > 0 else slice(epochs, None)] = -1
    return moved


def faults(night, model, **changes):
    return " | ".join(verdict_on(replace(night, **changes), model).faults)


def test_sound_nights_pass(nights, model):
    assert [faults(night, model) for night in nights] == ["", ""]


@pytest.mark.parametrize(
    ("epochs", "words"), [(2, "2 epoch(s) (1 min) late"), (-120, "120 epoch(s) (60 min) early")]
)
def test_a_shift_is_measured(nights, model, epochs, words):
    assert faults(nights[0], model, stages=late(nights[0].stages, epochs)) == f"its stages are {words}"


def test_a_shift_of_one_epoch_is_only_remarked_on(nights, model):
    verdict = verdict_on(replace(nights[0], stages=late(nights[0].stages, 1)), model)
    assert not verdict.faults and "1 epoch(s)" in verdict.remark


def test_a_shift_of_half_the_night_and_another_nights_scoring(nights, model):
    night, other = nights
    middle = len(night) // 2
    halves = np.append(night.stages[:middle], late(night.stages, 30)[middle:])
    assert (
        "30 epoch(s) (15 min) late" in (found := faults(night, model, stages=halves)) and "in place" in found
    )
    assert "another night's" in faults(night, model, stages=other.stages)


def test_a_swap_is_named_even_in_a_shifted_scoring(nights, model):
    found = faults(nights[0], model, stages=late(N3_AS_REM[nights[0].stages], 5))
    assert "5 epoch(s)" in found and "swapped (N3 and REM)" in found


def test_a_swap_is_found_in_a_night_with_only_one_of_the_two(nights, model):
    without_n3 = np.where(nights[0].stages == 3, -1, nights[0].stages)
    assert faults(nights[0], model, stages=without_n3) == ""
    assert "N3 and REM" in faults(nights[0], model, stages=N3_AS_REM[without_n3])


def other_signals(n_samples):
    noise = np.random.default_rng(0).normal(0, 10, n_samples)
    seconds = np.arange(n_samples) / 100
    return {
        "no slow waves": noise,
        "sharp spikes": noise + 600 * np.exp(-np.square((seconds % 0.9 - 0.4) / 0.015)),
        "only slow waves": noise / 20 + 200 * np.sin(2 * np.pi * 0.6 * seconds),
        "no course": lfilter([1], [1, -0.95], noise),
        "flat": 0 * noise,
    }


@pytest.mark.parametrize("reason", other_signals(1))
def test_a_channel_that_is_not_sleep_eeg_needs_no_scoring(nights, model, reason):
    values = other_signals(300 * 3000)[reason].reshape(300, 1, 3000).astype(np.float32)
    found = faults(nights[0], model, values=values, stages=np.full(300, -1), usable=np.ones(300, bool))
    assert "does not look like sleep EEG" in found and reason in found


def test_the_real_night(real_data, model):
    (night,) = open_data(real_data / "ucddb" / "five-stage")
    assert faults(night, model) == ""
    assert "2 epoch(s) (1 min) early" in faults(night, model, stages=late(night.stages, -2))
    assert "N3 and REM" in faults(night, model, stages=N3_AS_REM[night.stages])


def run_check(monkeypatch, *arguments):
    monkeypatch.setattr(sys, "argv", ["ssl-sleep", "check", *map(str, arguments)])
    main()


def test_the_command_fails_with_a_picture_until_the_night_is_mended(nights, tmp_path, monkeypatch, capsys):
    for name, night in zip(("good", "$bad$"), nights, strict=True):
        write_edf(
            tmp_path / f"lab/{name}.edf", [signal("C4-M1", night.signals[:, 0].ravel().clip(-400, 400))]
        )
        write_lines(tmp_path / f"lab/{name}.txt", [WORDS[stage] for stage in night.stages])
    write_lines(tmp_path / "lab/$bad$.txt", [WORDS[stage] for stage in late(night.stages, 4)])
    with pytest.raises(SystemExit) as stop:
        run_check(monkeypatch, tmp_path / "lab", "--out", tmp_path / "out")
    assert stop.value.code == 1 and "$bad$: its stages are 4 epoch(s) (2 min) late" in capsys.readouterr().out
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["$bad$.ssl-sleep.check.png"]

    write_lines(tmp_path / "lab/$bad$.txt", [WORDS[stage] for stage in night.stages])
    run_check(monkeypatch, tmp_path / "lab", "--out", tmp_path / "out")
    assert "No fault was found in 2" in capsys.readouterr().out and not list((tmp_path / "out").iterdir())


def test_a_table_of_features_shows_its_shift(nights, tmp_path, monkeypatch, capsys):
    stages = nights[0].stages
    features = np.eye(5)[stages] + np.random.default_rng(0).normal(0, 0.5, (len(stages), 5))
    np.savez(tmp_path / "night.npz", embeddings=features.astype(np.float32), stages=late(stages, -7))
    with pytest.raises(SystemExit):
        run_check(monkeypatch, tmp_path, "--out", tmp_path / "out")
    assert "7 epoch(s) (3.5 min) early" in capsys.readouterr().out


def test_sweeps_and_fitting_give_a_notice_and_change_nothing(nights, tmp_path, monkeypatch, caplog):
    data = [nights[0], replace(nights[1], stages=late(nights[1].stages, 6))]

    def run(out):
        torch.manual_seed(0)
        stager = fit_stager("sleep-bands", data, method="linear")
        said = caplog.text
        caplog.clear()
        return (
            stager.model.state()[1],
            said,
            sweep(data, out, plan=Sweep("linear", 0.1, 1), encoder="sleep-bands"),
        )

    weights, said, results = run(tmp_path / "checked")
    assert all(f"{data[1].name}: its stages are 6 epoch(s)" in text for text in (said, caplog.text))
    monkeypatch.setattr(notices, "_faults", lambda *_: [])
    unchecked_weights, _, unchecked = run(tmp_path / "unchecked")
    assert same_weights(weights, unchecked_weights)
    assert results.summary.macro_f1.tolist() == unchecked.summary.macro_f1.tolist()
