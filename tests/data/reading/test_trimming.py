"""Each trimming rule, against bounds worked by hand."""

import numpy as np
import pytest

from ssl_sleep.data.reading.trimming import kept_epochs


@pytest.mark.parametrize(
    ("rule", "first", "last"),
    [
        ("none", 0, 304),
        ("deepsleepnet", 39, 164),
        ("braindecode", 41, 163),
        ("sleepyco", 30, 304),
        ("neurosleepnet", 61, 103),
        ("sleep-period", 101, 103),
    ],
)
def test_trimming_rules_worked_by_hand(rule, first, last):
    stages = np.zeros(305, np.int8)
    stages[[101, 103]] = 2
    stages[[90, 91, 110, 304]] = -1
    assert kept_epochs(stages, rule, 30) == slice(first, last + 1)
    assert kept_epochs(np.minimum(stages, 0), rule, 30) == slice(0, 305)
