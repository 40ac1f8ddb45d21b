from dataclasses import replace

import numpy as np
import pytest

from ssl_sleep.core.errors import InputError
from ssl_sleep.data.night import Night
from ssl_sleep.data.splits import hide_labels
from ssl_sleep.scoring import suggest
from ssl_sleep.scoring.suggest import suggest_epochs


def make_night(person, stages, values=None):
    if values is None:
        values = 3 * np.eye(5)[stages] + 0.3 * np.random.default_rng(person).normal(size=(len(stages), 5))
    usable = np.ones(len(stages), bool)
    return Night(
        f"n{person}", f"p{person}", "test", values.astype(np.float32), stages.astype(np.int8), usable
    )


@pytest.fixture
def nights():
    return [make_night(person, np.repeat(np.arange(5), 40)) for person in range(3)]


@pytest.mark.parametrize("every", [1000, 50, 5])
@pytest.mark.parametrize("budget", [1, 25, 150])
def test_it_gives_the_budget_in_usable_unscored_epochs(nights, every, budget, monkeypatch):
    monkeypatch.setattr(suggest, "MAX_CLUSTERS", 100)
    monkeypatch.setattr(suggest, "CANDIDATES", 250)
    epochs = np.arange(200)
    given = [
        replace(night.with_labels(epochs % every == every - 1), usable=epochs % 3 > 0) for night in nights
    ]
    given.insert(1, replace(nights[0], usable=np.zeros(200, bool)))
    chosen = suggest_epochs(given, budget)
    assert sum(map(len, chosen)) == budget
    for night, indices in zip(given, chosen, strict=True):
        assert (np.diff(indices) > 0).all()
        assert night.usable[indices].all()
        assert not night.scored[indices].any()


def test_first_suggestions_reach_more_stages_than_random_ones(nights):
    def reached(seed):
        chosen = suggest_epochs(hide_labels(nights), 6, seed)
        return len(
            {stage for night, epochs in zip(nights, chosen, strict=True) for stage in night.stages[epochs]}
        )

    # Six random epochs reach 5 * (1 - 0.8**6) = 3.7 of five equally common stages.
    assert np.mean([reached(seed) for seed in range(10)]) > 4.3


def test_a_few_labels_send_it_elsewhere(nights):
    given = [night.with_labels((night.stages < 3) & (np.arange(200) % 10 == 5)) for night in nights]
    chosen = np.concatenate(suggest_epochs(given, 4))
    assert (chosen >= 120).all()


def test_with_enough_labels_it_asks_about_the_border():
    depth = np.linspace(-3, 3, 600)
    values = depth[:, None] + 0.1 * np.random.default_rng(0).normal(size=(600, 3))
    night = make_night(0, (depth > 1).astype(int), values).with_labels(np.arange(600) % 6 == 0)
    assert np.abs(depth[suggest_epochs([night], 10)[0]] - 1).max() < 0.8


def test_the_seed_decides(nights):
    first, other, again = (
        np.concatenate(suggest_epochs(hide_labels(nights), 20, seed)) for seed in (0, 1, 0)
    )
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_budgets_that_cannot_be_met(nights, caplog):
    with pytest.raises(InputError, match="at least 1"):
        suggest_epochs(nights, 0)
    with pytest.raises(InputError, match="already has a stage"):
        suggest_epochs(nights, 5)
    assert suggest_epochs([nights[0].with_labels(np.arange(200) > 2)], 5)[0].tolist() == [0, 1, 2]
    assert "Only 3 usable epochs" in caplog.text
