"""What every probe in the registry must do, and that the registry is all that a new one needs."""

from dataclasses import dataclass

import numpy as np
import pytest
import torch

from ssl_sleep import InputError, Results, Sweep, fit_stager, load_stager, sweep
from ssl_sleep.data.splits import hide_labels
from ssl_sleep.probes import PROBES
from ssl_sleep.probes.base import Classifier, Probe
from ssl_sleep.probes.parts.labels import labelled_rows
from tests.support import embedded_nights, encoder_that_saw, signal_nights

pytestmark = pytest.mark.usefixtures("no_figures")


@dataclass
class Centres(Classifier):
    method = "nearest"
    centres: np.ndarray

    def predict(self, night):
        distances = np.linalg.norm(night.embeddings[:, None] - self.centres, axis=2)
        return np.eye(5)[distances.argmin(axis=1)]

    def state(self):
        return {}, {"centres": torch.tensor(self.centres)}


class NearestCentre(Probe):
    def fit(self, nights, seed, start=None):
        x, y = labelled_rows(nights)
        return Centres(np.stack([x[y == stage].mean(axis=0) for stage in range(5)]))

    @staticmethod
    def load(state, encoder, origin):
        return Centres(state[1]["centres"].numpy())


@pytest.fixture
def nearest(monkeypatch):
    monkeypatch.setitem(PROBES.entries, "nearest", NearestCentre)


@pytest.mark.parametrize("name", PROBES.names())
def test_a_probe_learns_and_goes_on_without_changing_its_start(name):
    kind = PROBES.get(name)
    if kind.reads == "signals":
        *train, test = signal_nights(3, epochs=15)
        probe = kind(train, encoder_that_saw([]), finetune_steps=40)
    else:
        *train, test = embedded_nights(4, noise=0.1)
        probe = kind(train)
    assert not any(night.scored.any() for night in probe.pool)
    (blind,) = hide_labels([test])
    first = probe.fit(train, 0)
    probabilities = first.predict(blind)
    assert probabilities.sum(axis=1) == pytest.approx(1, abs=1e-5)
    assert np.mean(probabilities.argmax(axis=1) == test.stages) > 0.8
    probe.finetune_steps = 2
    probe.fit(train[:1], 1, first)
    assert np.allclose(first.predict(blind), probabilities)


@pytest.mark.usefixtures("nearest")
def test_a_new_probe_is_swept_beside_its_controls_and_saved_as_a_stager(tmp_path):
    nights = signal_nights(3, epochs=20)
    plan = Sweep(("nearest",), (0.9,), seeds=1)
    results = sweep(nights, tmp_path / "sweep", encoder=encoder_that_saw(nights[:2]), plan=plan)
    assert set(results.summary["model"]) == {"pretrained", "random", "band-power"}
    assert "the pretrained model (nearest)" in results.report.read_text()
    fit_stager("frugal-sim", nights[:2], method="nearest").save(tmp_path / "stager")
    assert np.array_equal(
        load_stager(tmp_path / "stager").predict(nights[2]).argmax(axis=1), nights[2].stages
    )


@pytest.mark.usefixtures("nearest")
def test_fits_of_a_method_that_has_changed_stay_readable_and_are_not_added_to(tmp_path, monkeypatch):
    nights = embedded_nights(5)
    before = sweep(nights, tmp_path, plan=Sweep(("nearest",), (0.5,), seeds=1)).fits
    monkeypatch.setattr(NearestCentre, "version", 2)
    with pytest.raises(InputError, match="another version of --method nearest"):
        sweep(nights, tmp_path, plan=Sweep(("nearest",), (0.5,), seeds=2))
    assert Results(tmp_path).fits.equals(before)
    assert len(sweep(nights, tmp_path, plan=Sweep(("linear",), (0.5,), seeds=1)).fits) == 2 * len(before)
