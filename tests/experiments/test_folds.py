from dataclasses import replace
from types import SimpleNamespace

import pytest

from ssl_sleep.core.errors import InputError
from ssl_sleep.data.splits import people
from ssl_sleep.experiments.folds import choose_folds
from ssl_sleep.experiments.published_folds import published_folds
from ssl_sleep.experiments.scripts import load_recipe
from tests.support import embedded_nights

SLEEP_EDF_78 = sorted(set(range(83)) - {39, 68, 69, 78, 79})


def nights_of(numbers, cohort="sleep-edf"):
    return [SimpleNamespace(subject=f"SC4{n:02}", person=n, cohort=cohort) for n in numbers for _ in range(2)]


@pytest.mark.parametrize(
    ("paper", "people", "size"), [("iitnet", list(range(20)), 4), ("sleepyco", SLEEP_EDF_78, 7)]
)
def test_everyone_is_tested_once_and_never_validates_their_own_fold(paper, people, size):
    folds = published_folds(paper, nights_of(people))
    assert [person for test, _ in folds for person in test] == people
    assert all(len(set(validation) - set(test)) == size for test, validation in folds)


def test_sleepycos_folds_skip_the_numbers_that_do_not_exist():
    tests = [test for test, _ in published_folds("sleepyco", nights_of(SLEEP_EDF_78))]
    assert tests[4] == [32, 33, 34, 35, 36, 37, 38, 40]
    assert tests[8:] == [[65, 66, 67, 70, 71, 72, 73], [74, 75, 76, 77, 80, 81, 82]]


def test_other_people_get_no_published_folds():
    assert published_folds("iitnet", nights_of(range(19))) is None
    assert published_folds("iitnet", nights_of(SLEEP_EDF_78)) is None
    assert published_folds("iitnet", nights_of(range(20), "simulated-sleep-edf-0")) is None
    with pytest.raises(InputError, match="Known: iitnet, sleepyco"):
        published_folds("sleepfc", nights_of(range(20)))


def sleep_edf(numbers):
    nights = embedded_nights(len(numbers), epochs=5, cohort="sleep-edf")
    return [replace(night, subject=f"SC4{n:02}", person="") for night, n in zip(nights, numbers, strict=True)]


def folds_of(name, nights, n_folds=None):
    recipe = load_recipe(name)("paper")
    return choose_folds(nights, recipe, recipe.protocols["sleep-edf"], n_folds, None)


def test_the_papers_number_of_folds_brings_the_published_ones(caplog):
    nights = sleep_edf(SLEEP_EDF_78)
    folds = folds_of("sleepyco", nights, 10)
    assert folds == folds_of("sleepyco", nights)
    assert [night.subject for night in folds[0].split.test] == [f"SC40{n}" for n in range(8)]
    assert len(folds_of("sleepyco", nights, 5)) == 5
    assert "There are 10 published folds, so these 5 are drawn at random" in caplog.text


@pytest.mark.parametrize(("name", "numbers"), [("neurosleepnet", SLEEP_EDF_78), ("attnsleep", range(20))])
def test_each_fold_has_its_own_validation_people(name, numbers):
    folds = folds_of(name, sleep_edf(numbers))
    assert len({frozenset(fold.validation) for fold in folds}) == len(folds) == 20
    for split, validation in folds:
        assert set(validation) < set(people(split.train))
