"""An interval that says 95 % must cover the truth about that often."""

import numpy as np
import pytest
from scipy import special, stats

from ssl_sleep import Sweep, sweep
from ssl_sleep.core.metrics import scores
from ssl_sleep.evaluation.tables import Pooled

STAGES = range(5)
SHARES = np.array([0.2, 0.08, 0.42, 0.13, 0.17])
EASE = np.array([1.5, -0.5, 1.3, 1.5, 1.0])  # in log-odds: N1 is missed more often than found
STUDIES = 1200


def population(ease, size=400):
    """(2 models, people, 5, 5). People differ in their stages, in how well each is found, and in gain."""
    rng = np.random.default_rng(0)
    epochs = rng.multinomial(900, rng.dirichlet(12 * SHARES, size))
    control = ease + rng.normal(0, 0.6, (size, 1)) + rng.normal(0, 0.5, (size, 5))
    model = control + rng.normal(0.2, 0.2, (size, 1))
    found = special.expit(np.stack([control, model]))[..., None]
    mistakes = SHARES * (1 - np.eye(5)) / (1 - SHARES[:, None])
    return rng.multinomial(epochs, found * np.eye(5) + (1 - found) * mistakes).astype(float)


def pooled(confusions):
    return Pooled([0], list(map(str, range(len(confusions)))), confusions[None], [], STAGES)


def coverage(control, model, n_people):
    """How often a study of ``n_people`` covers the population's macro-F1, and its gain."""
    control_score, score = (scores(each.sum(axis=0))["macro_f1"] for each in (control, model))
    covered = []
    for people in np.random.default_rng(n_people).integers(len(model), size=(STUDIES, n_people)):
        result = pooled(model[people])
        low, high = result.bounds("macro_f1")
        gain_low, gain_high = result.gain_bounds(pooled(control[people]))
        covered.append((low <= score <= high, gain_low <= score - control_score <= gain_high))
    return np.mean(covered, axis=0).tolist()


@pytest.mark.parametrize("n_people", [4, 6, 10, 16, 30])
def test_scores_and_paired_gains_are_covered_as_stated(n_people):
    for share in coverage(*population(EASE), n_people):
        assert 0.93 <= share <= 0.98


@pytest.mark.usefixtures("no_figures")
def test_so_are_those_of_real_people(real_data, tmp_path):
    plan = Sweep(("linear",), (0.002, 0.1), seeds=1)
    results = sweep(real_data / "sleep-edf" / "features", tmp_path, plan=plan)
    few_labels, many_labels = (result.confusions[0] for result in results.pooled.values())
    for n_people in (4, 10):
        for share in coverage(few_labels, many_labels, n_people):
            assert 0.93 <= share <= 0.98


def test_a_gain_that_is_a_mean_over_people_gets_the_paired_t_interval():
    """With all five stages alike, and as many epochs for everyone, macro-F1 is the mean accuracy."""
    control, model = np.array([[50, 60, 55, 70, 65, 62], [58, 61, 60, 69, 74, 66]])
    next_stage = np.roll(np.eye(5), 1, axis=1)

    def result(hits):
        return pooled(np.stack([right * np.eye(5) + (100 - right) * next_stage for right in hits]))

    expected = stats.ttest_rel(model / 100, control / 100).confidence_interval()
    assert result(model).gain_bounds(result(control)) == pytest.approx(tuple(expected), abs=0.002)


def test_an_interval_holds_its_score_and_stays_within_what_a_score_can_be():
    nearly_perfect = np.stack([100 * np.eye(5)] * 3 + [99 * np.eye(5) + 1])
    for confusions in (nearly_perfect, nearly_perfect[[0, 0, 0, 0]], 1 - np.stack([np.eye(5)] * 4)):
        result = pooled(confusions)
        for name, least in (("macro_f1", 0), ("accuracy", 0), ("kappa", -1)):
            low, high = result.bounds(name)
            assert least <= low <= result.by_seed[name].mean() <= high <= 1
