from types import SimpleNamespace

import pytest

from ssl_sleep.core.errors import InputError
from ssl_sleep.experiments.published_folds import published_folds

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
