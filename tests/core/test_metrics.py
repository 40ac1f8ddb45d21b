import numpy as np
import pytest
from sklearn import metrics

from ssl_sleep.core.metrics import calibration_error, confusion_matrix, reliability, scores
from ssl_sleep.evaluation.compare import holm

PUBLISHED = {
    "IITNet, Sleep-EDF": (
        "6982 506 261 32 153  513 1133 635 24 499  264 390 15741 799 605  95 7 562 5029 10 "
        "128 379 884 12 6314",
        (0.8389, 0.7763, 0.7778),
    ),
    "SleePyCo, Sleep-EDF": (
        "63640 3739 547 29 492  3281 9881 6603 50 1707  402 2824 62247 1689 1970  38 22 2982 9984 13 "
        "271 1247 2477 10 21830",
        (0.8465, 0.7902, 0.7865),
    ),
    "SleepFC, ISRUC": (
        "1405 133 42 4 2  148 679 220 0 168  38 199 2135 203 41  3 2 299 1708 4  7 143 90 7 819",
        (0.7937, 0.7785, 0.7341),
    ),
}


@pytest.mark.parametrize("paper", PUBLISHED)
def test_published_confusion_matrices_give_published_scores(paper):
    counts, expected = PUBLISHED[paper]
    found = scores(np.array(counts.split(), int).reshape(5, 5))
    assert [found[name] for name in ("accuracy", "macro_f1", "kappa")] == pytest.approx(expected, abs=1e-4)


@pytest.mark.filterwarnings("ignore:y_pred contains classes")
@pytest.mark.parametrize("stages", [[0, 1, 2, 3, 4], [0, 3]])
def test_scores_match_scikit_learn(stages):
    rng = np.random.default_rng(0)
    truth = rng.choice(stages, 500)
    predicted = np.where(rng.random(500) < 0.6, truth, rng.integers(5, size=500))
    found = scores(confusion_matrix(truth, predicted), stages)
    assert found["macro_f1"] == pytest.approx(
        metrics.f1_score(truth, predicted, labels=stages, average="macro")
    )
    assert found["kappa"] == pytest.approx(metrics.cohen_kappa_score(truth, predicted))
    assert found["balanced_accuracy"] == pytest.approx(metrics.balanced_accuracy_score(truth, predicted))
    assert np.isnan(found["f1_N1"]) == (1 not in stages)


def test_calibration_error_by_hand():
    bins = reliability(np.array([0.95, 0.95, 0.55, 0.55]), np.array([1, 0, 1, 1]))
    assert calibration_error(bins) == pytest.approx((0.9 + 0.9) / 4)


def test_holm_by_hand():
    assert holm(np.array([0.01, 0.04, 0.03, 0.6])) == pytest.approx([0.04, 0.09, 0.09, 0.6])
