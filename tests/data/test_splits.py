from dataclasses import replace

import numpy as np
import pytest

from ssl_sleep.core.errors import InputError
from ssl_sleep.data.splits import draw_labels, hold_out, people, person_folds
from tests.support import embedded_nights

NIGHTS = embedded_nights(10, epochs=50, per_person=2)


def test_folds_test_each_person_once_with_all_their_nights():
    folds = person_folds(NIGHTS, 5)
    assert sorted(night.name for fold in folds for night in fold.test) == sorted(
        night.name for night in NIGHTS
    )
    for train, test in folds:
        assert (len(people(test)), len(test)) == (2, 4)
        assert not set(people(train)) & set(people(test))


def test_splits_do_not_depend_on_the_order_of_nights():
    assert people(hold_out(NIGHTS, 0.2).test) == people(hold_out(NIGHTS[::-1], 0.2).test)


def test_unscored_people_are_never_held_out():
    nights = [night.with_labels(np.full(50, index < 4)) for index, night in enumerate(NIGHTS)]
    assert all(night.scored.any() for night in hold_out(nights, 0.5).test)


def test_too_few_people_names_the_remedy():
    with pytest.raises(InputError, match="--folds 3"):
        person_folds(embedded_nights(3), 5)
    with pytest.raises(InputError, match="--holdout 0"):
        hold_out(embedded_nights(1), 0.2)


@pytest.mark.parametrize("unit", ["epoch", "night", "person"])
def test_draws_are_exact_nested_and_blind_to_stages(unit):
    small, large = (np.concatenate(draw_labels(NIGHTS, ratio, 3, unit)) for ratio in (0.1, 0.35))
    assert (small.sum(), large.sum()) == (100, 350)
    assert large[small].all()
    relabelled = [replace(night, stages=(night.stages + 1) % 5) for night in NIGHTS]
    assert np.array_equal(np.concatenate(draw_labels(relabelled, 0.1, 3, unit)), small)
    assert not np.array_equal(np.concatenate(draw_labels(NIGHTS, 0.35, 4, unit)), large)


def test_draws_by_person_take_both_nights():
    chosen = [
        night for night, mask in zip(NIGHTS, draw_labels(NIGHTS, 0.2, 0, "person"), strict=True) if mask.any()
    ]
    assert (len(chosen), len(people(chosen))) == (4, 2)
