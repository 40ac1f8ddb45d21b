"""Work that a release stopped halfway goes on from where it was, and ends as it would have then."""

import json
from dataclasses import replace

import pandas as pd
import pytest

from ssl_sleep import InputError, Optim, Stage, Training
from ssl_sleep.encoders import ENCODERS
from ssl_sleep.objectives import OBJECTIVES
from ssl_sleep.training.log import read_log
from tests.formats.make_unfinished import RECIPE, sweep_labels, train, train_folds

pytestmark = pytest.mark.usefixtures("no_figures")
COUNTS = ["model", "method", "split", "regime", "ratio", "seed", "fold", "n_labels", "n_test"]


def assert_same_losses(log, expected):
    """Processors round differently, so the losses are close and not equal."""
    now, then = (pd.DataFrame(read_log(path)).drop(columns="spread") for path in (log, expected))
    pd.testing.assert_frame_equal(now, then, rtol=0, atol=1e-3)


def assert_same_fits(results, expected):
    now, then = pd.read_csv(results.folder / "results.csv"), pd.read_csv(expected)
    pd.testing.assert_frame_equal(now[COUNTS], then[COUNTS])
    # A fit tests a dozen epochs at most, and on another processor a near tie may fall the other way.
    assert (now["accuracy"] - then["accuracy"]).abs().mean() < 0.03


def finished_fits(folder):
    return {path: path.stat().st_mtime_ns for path in (folder / "predictions").iterdir()}


def test_a_run_stopped_in_its_second_stage(samples, caplog):
    caplog.set_level("INFO", "ssl_sleep")
    stopped = samples / "unfinished"
    results = train(samples, stopped / "run")
    assert "from step 3 of 6" in caplog.text
    assert_same_losses(stopped / "run" / "log.jsonl", stopped / "expected" / "run.jsonl")
    assert_same_fits(results, stopped / "expected" / "run.csv")


def test_a_run_keeps_the_defaults_that_it_recorded(samples, monkeypatch, caplog):
    stopped = samples / "unfinished"
    encoder = ENCODERS.get("sslapp")
    monkeypatch.setattr(encoder, "small", encoder.small | {"downsample": 4, "scaling": "epoch-zscore"})
    monkeypatch.setattr(OBJECTIVES.get("supervised"), "small", {"optim": Optim(lr=0.1), "weighting": "sqrt"})
    record = (stopped / "run" / "config.json").read_bytes()
    for _ in range(2):
        train(samples, stopped / "run", training=Training())
        assert_same_losses(stopped / "run" / "log.jsonl", stopped / "expected" / "run.jsonl")
    assert "Some defaults have changed since" in caplog.text
    assert (stopped / "run" / "config.json").read_bytes() == record


def test_a_run_still_refuses_other_settings(samples):
    other = replace(RECIPE, stages=[Stage("simclr", 2, batch_size=4)])
    with pytest.raises(InputError, match="holds a different run: its stages"):
        train(samples, samples / "unfinished" / "run", other)
    with pytest.raises(InputError, match='precision was "fp32"'):
        train(samples, samples / "unfinished" / "run", training=Training(precision="bf16"))


def test_a_cross_validation_stopped_in_its_second_fold(samples, caplog):
    caplog.set_level("INFO", "ssl_sleep")
    folder, expected = samples / "unfinished" / "folds", samples / "unfinished" / "expected"
    done = finished_fits(folder)
    validation = json.loads((folder / "splits-validation.json").read_text())
    results = train_folds(samples, folder)
    assert "from step 3 of 6" in caplog.text
    assert done.items() < finished_fits(folder).items()
    assert json.loads((folder / "splits-validation.json").read_text()) == validation
    assert_same_losses(folder / "folds" / "1" / "log.jsonl", expected / "fold1.jsonl")
    assert_same_fits(results, expected / "folds.csv")


def test_a_sweep_with_half_of_its_fits(samples):
    folder = samples / "unfinished" / "sweep"
    done = finished_fits(folder)
    results = sweep_labels(samples, folder)
    assert done.items() < finished_fits(folder).items()
    assert len(results.fits) == 2 * len(done)
    assert_same_fits(results, samples / "unfinished" / "expected" / "sweep.csv")
