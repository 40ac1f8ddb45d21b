"""Each trimming rule, against bounds worked by hand."""

import numpy as np
import pytest

from ssl_sleep.data.reading.trimming import kept_epochs
from ssl_sleep.data.source import open_data
from tests.data.builders import assert_sits_right, epoch_notes, write_channels, write_edf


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


def made_up_night(length, asleep, unscored=()):
    stages = np.zeros(length, np.int8)
    stages[list(asleep)] = 2
    stages[list(unscored)] = -1
    return stages


@pytest.mark.parametrize(
    ("rule", "epoch_seconds", "first", "last"),
    [
        # Sleep is from 200 to 250. Half an hour is 60 epochs of 30 s, and 90 of 20 s.
        ("deepsleepnet", 30, 140, 310),
        ("deepsleepnet", 20, 110, 340),
        ("braindecode", 30, 140, 310),
        ("braindecode", 20, 110, 340),
        ("sleepyco", 30, 140, 310),
        ("sleepyco", 20, 110, 340),
        ("neurosleepnet", 30, 160, 250),
        ("neurosleepnet", 20, 140, 250),
        ("sleep-period", 30, 200, 250),
        ("sleep-period", 20, 200, 250),
        ("none", 30, 0, 499),
    ],
)
def test_margins_are_minutes_whatever_the_epoch(rule, epoch_seconds, first, last):
    stages = made_up_night(500, asleep=[200, 250])
    assert kept_epochs(stages, rule, epoch_seconds) == slice(first, last + 1)


@pytest.mark.parametrize(
    ("rule", "first", "last"),
    [
        ("deepsleepnet", 137, 312),  # passes over 150, 151, 190, 260 and 300
        ("braindecode", 140, 310),
        ("sleepyco", 90, 360),  # counts from 150 and 300
        ("neurosleepnet", 160, 250),
        ("sleep-period", 200, 250),
    ],
)
def test_rules_differ_in_what_unscored_epochs_count_for(rule, first, last):
    stages = made_up_night(500, asleep=[200, 250], unscored=[150, 151, 190, 225, 260, 300])
    assert kept_epochs(stages, rule, 30) == slice(first, last + 1)


@pytest.mark.parametrize("rule", ["deepsleepnet", "braindecode", "sleepyco"])
@pytest.mark.parametrize(("wake", "first", "last"), [(0, 0, 0), (59, 0, 118), (60, 0, 120), (61, 1, 121)])
def test_a_margin_stops_at_the_end_of_the_night(rule, wake, first, last):
    stages = made_up_night(wake + 1 + wake, asleep=[wake])
    assert kept_epochs(stages, rule, 30) == slice(first, last + 1)


@pytest.mark.parametrize(
    ("trim", "first", "last"),
    [
        (None, 9, 132),  # Sleep-EDF's own rule, deepsleepnet
        ("deepsleepnet", 9, 132),
        ("braindecode", 10, 132),
        ("sleepyco", 5, 132),
        ("neurosleepnet", 30, 72),
        ("sleep-period", 70, 72),
        ("none", 0, 139),
    ],
)
def test_a_night_that_is_read_keeps_exactly_those_epochs(tmp_path, trim, first, last):
    stages = made_up_night(140, asleep=[70, 72], unscored=[65]).tolist()
    write_channels(tmp_path / "SC4001E0-PSG.edf", {"EEG Fpz-Cz": 50}, stages=stages)
    write_edf(tmp_path / "SC4001EC-Hypnogram.edf", notes=epoch_notes(stages))
    (night,) = open_data(tmp_path, trim=trim)
    assert night.onset == 30 * first
    assert_sits_right(night, stages[first : last + 1])
