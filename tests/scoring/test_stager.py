from dataclasses import replace

import numpy as np
import pytest

from ssl_sleep import InputError, fit_stager, load_encoder, load_stager
from ssl_sleep.probes.finetune import FinetuneProbe
from tests.support import CHANNELS, same_weights, signal_nights


@pytest.mark.parametrize("method", ["context", "linear", "head", "finetune"])
def test_a_saved_stager_predicts_as_the_fitted_one(method, tmp_path, monkeypatch, caplog):
    monkeypatch.setitem(FinetuneProbe.__init__.__kwdefaults__, "finetune_steps", 40)
    *nights, new = signal_nights(3, epochs=30)
    stager = fit_stager(
        "frugal-sim", [night.with_labels(night.stages != 1) for night in nights], method=method
    )
    assert "The labels hold no N1" in caplog.text
    stager.save(tmp_path / "stager")
    probabilities = load_stager(tmp_path / "stager").predict(new)
    assert probabilities == pytest.approx(stager.predict(new), abs=1e-6)
    assert probabilities.sum(axis=1) == pytest.approx(1, abs=1e-5)
    assert (probabilities.argmax(axis=1) == new.stages)[new.stages != 1].mean() > 0.7


def test_a_stager_fitted_without_eog_ignores_a_nights_eog(caplog):
    stager = fit_stager("frugal-sim", signal_nights(1, channels=CHANNELS[:1]), method="linear")
    (both,) = signal_nights(1, seed=1)
    eeg_alone = replace(both, values=both.signals[:, :1], channels=CHANNELS[:1])
    assert np.array_equal(stager.predict(both), stager.predict(eeg_alone))
    assert "fitted without EOG" in caplog.text


def test_fitting_leaves_the_given_encoder_alone():
    encoder = load_encoder("frugal-sim")
    fit_stager(encoder, signal_nights(1, channels=CHANNELS[:1]), method="linear")
    untouched = load_encoder("frugal-sim")
    assert encoder.provenance == untouched.provenance
    assert same_weights(encoder.state_dict(), untouched.state_dict())


@pytest.mark.parametrize("method", ["svm", "lineal"])
def test_a_method_that_cannot_be_saved_is_refused(method):
    with pytest.raises(InputError, match="Known: context, finetune, finetune-augmented, head, linear"):
        fit_stager("frugal-sim", signal_nights(1), method=method)
