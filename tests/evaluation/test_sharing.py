"""Work that a sweep does only once, or keeps out of memory."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ssl_sleep import Sweep, open_data, sweep, transfer
from ssl_sleep.data import embeddings
from ssl_sleep.evaluation import worker
from ssl_sleep.probes import linear
from tests.support import embedded_nights

pytestmark = pytest.mark.usefixtures("no_figures")


def test_a_linear_fit_is_made_once_for_the_same_labels(tmp_path, monkeypatch):
    sizes = []
    fit = linear.fit_linear
    monkeypatch.setattr(
        linear, "fit_linear", lambda x, y, *a, **k: sizes.append(len(y)) or fit(x, y, *a, **k)
    )
    plan = Sweep("linear", (0.5, 1), seeds=3, folds=2)
    fits = transfer(embedded_nights(3, cohort="other"), embedded_nights(2), tmp_path, plan=plan).fits
    assert len(fits) == 2 * 3 * (2 * 2 + 1)
    assert {size: sizes.count(size) for size in sizes} == {180: 1, 60: 2 * 2, 30: 2 * 2 * 3}


def test_results_do_not_depend_on_what_is_held_in_memory(tmp_path, monkeypatch):
    (tmp_path / "data").mkdir()
    for night in embedded_nights(4, noise=1.0):
        night.embeddings[3] = np.nan
        np.savez(tmp_path / "data" / night.name, embeddings=night.embeddings, stages=night.stages)
    plan = Sweep(ratios=(0.2, 0.9), seeds=2, folds=2)
    held = sweep(tmp_path / "data", tmp_path / "held", plan=plan).fits
    monkeypatch.setattr(embeddings, "HELD_BYTES", 0)
    monkeypatch.setattr(worker, "DRAWN_EPOCHS", 1)
    assert isinstance(open_data(tmp_path / "data")[-1].values, Path)
    pd.testing.assert_frame_equal(sweep(tmp_path / "data", tmp_path / "mapped", plan=plan).fits, held)
