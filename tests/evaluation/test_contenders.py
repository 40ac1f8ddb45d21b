"""Each control differs from the model under test in what its name says, and in nothing else."""

import copy
from dataclasses import replace

import numpy as np
import pytest
import torch

from ssl_sleep import Equalising, Sweep, sweep
from ssl_sleep.evaluation.findings import headline
from ssl_sleep.evaluation.outcomes import Outcome
from ssl_sleep.probes import finetune
from ssl_sleep.probes.context import probe as context
from ssl_sleep.probes.context.states import NeighbourContrast
from ssl_sleep.stagers.predictor import LatentPredictor
from tests.support import embedded_nights, encoder_that_saw, signal_nights

pytestmark = pytest.mark.usefixtures("no_figures")
NIGHTS = signal_nights(2, epochs=15)
PLAN = Sweep(ratios=(0.8,), seeds=1, finetune_steps=2)


@pytest.fixture
def context_trainings(monkeypatch):
    """The night-level model's trainings are noted, and not run."""
    noted = []

    def note(objective, batches, *_):
        noted.append((objective.eval(), batches(0)))

    monkeypatch.setattr(context, "fit_locally", note)
    return noted


def confidences(folder):
    outcomes = map(Outcome.load, (folder / "predictions").iterdir())
    return {outcome.key.group[:2]: outcome.confidence for outcome in outcomes}


def moved_by_pretraining(method, folder):
    """For each contender, whether its predictions depend on what pretraining left in the encoder."""
    encoder = encoder_that_saw(NIGHTS[:1])
    other = copy.deepcopy(encoder)
    for weights in other.parameters():
        weights.data += 0.1 * torch.randn(weights.shape, generator=torch.Generator().manual_seed(1))
    other.predictor_weights = LatentPredictor(other.embedding_dim).snapshot()
    for name, each in (("one", encoder), ("other", other)):
        sweep(NIGHTS, folder / name, encoder=each, plan=replace(PLAN, method=(method,)))
    first, second = confidences(folder / "one"), confidences(folder / "other")
    return {contender: not np.array_equal(first[contender], second[contender]) for contender in first}


@pytest.mark.parametrize("method", ["linear", "head", "forest"])
def test_the_frozen_controls_owe_nothing_to_pretraining(method, tmp_path):
    assert moved_by_pretraining(method, tmp_path) == {
        ("pretrained", method): True,
        ("random", method): False,
        ("band-power", method): False,
    }


def test_an_equalised_encoder_also_meets_its_untrained_twin_without_equalising(tmp_path):
    plain = encoder_that_saw(NIGHTS[:1])
    equalised = copy.deepcopy(plain)
    equalised.scaling = Equalising()
    for name, encoder in (("plain", plain), ("equalised", equalised)):
        sweep(NIGHTS, tmp_path / name, encoder=encoder, plan=replace(PLAN, method=("linear",)))
    before, now = confidences(tmp_path / "plain"), confidences(tmp_path / "equalised")
    assert ("random-plain", "linear") not in before
    assert np.array_equal(now["random-plain", "linear"], before["random", "linear"])
    assert not np.array_equal(now["random", "linear"], before["random", "linear"])


def test_a_pretrained_encoder_is_tuned_gently_and_scratch_at_the_full_rate(tmp_path, monkeypatch):
    rates = []
    monkeypatch.setattr(finetune, "fit_locally", lambda tuning, *_: rates.append(tuning.encoder_rate))
    encoder = encoder_that_saw(NIGHTS[:1])
    encoder.provenance.steps = 100
    plan = replace(PLAN, method=("linear", "finetune"), ratios=(0.4,), finetune_ratios=(0.8,))
    summary = sweep(NIGHTS, tmp_path, encoder=encoder, plan=plan).summary
    assert rates == [12 / 1012, 1]
    assert summary.groupby("method")["ratio"].apply(set).to_dict() == {
        "finetune": {0.8},
        "linear": {0.4, 0.8},
    }


def test_scratch_under_finetune_owes_nothing_to_pretraining(tmp_path):
    assert moved_by_pretraining("finetune", tmp_path) == {
        ("pretrained", "finetune"): True,
        ("scratch", "finetune"): False,
        ("random", "linear"): False,
        ("band-power", "linear"): False,
    }


def test_scratch_under_context_learns_from_the_labels_alone(tmp_path, context_trainings):
    nights = embedded_nights(3, epochs=100)
    sweep(nights[:2], tmp_path, test_data=nights[2:], plan=replace(PLAN, method=("context",), ratios=(0.05,)))
    pretrains = [isinstance(objective, NeighbourContrast) for objective, _ in context_trainings]
    guesses = [bool(batch.y.any(dim=-1).float().mean() > 0.5) for _, batch in context_trainings[1:]]
    # The whole model pretrains and then trains three times; its control trains two networks.
    assert pretrains == [True] + [False] * 5
    assert guesses == [True, False, True, False, False]


@pytest.mark.usefixtures("context_trainings")
def test_scratch_under_context_reads_the_pretrained_encoder_and_the_report_says_so(tmp_path):
    assert moved_by_pretraining("context", tmp_path) == {
        ("pretrained", "context"): True,
        ("scratch", "context"): True,
        ("random", "context"): False,
        ("band-power", "context"): False,
    }
    plan = replace(PLAN, method=("context", "finetune"))
    results = sweep(NIGHTS, tmp_path / "one", encoder=encoder_that_saw(NIGHTS[:1]), plan=plan)
    assert "says nothing about the encoder's pretraining" in headline(results)
    page = results.report.read_text()
    assert "<b>scratch under context</b>: the night-level model without its own pretraining" in page
    assert "<b>scratch under finetune</b>: the same network from random weights" in page
