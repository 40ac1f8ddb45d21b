"""Sleep statistics against values worked by hand."""

import numpy as np

from ssl_sleep.scoring.statistics import sleep_statistics


def stages(text):
    return np.array(["?W123R".index(letter) - 1 for letter in text])


def test_a_night_worked_by_hand():
    # Sleep runs from epoch 3 to 17. It holds 11 epochs of sleep, 3 of wake in two bouts, and 1 unscored.
    assert sleep_statistics(stages("?WW122W?W233RRW2R2WW")) == {
        "recording_min": 10.0,
        "total_sleep_min": 5.5,
        "sleep_period_min": 7.5,
        "sleep_onset_latency_min": 1.5,
        "rem_latency_min": 4.5,
        "wake_after_sleep_onset_min": 1.5,
        "awakenings": 2,
        "sleep_efficiency_percent": 55.0,
        "sleep_maintenance_percent": 73.33,
        "W_min": 3.5,
        "N1_min": 0.5,
        "N2_min": 2.5,
        "N3_min": 1.0,
        "REM_min": 1.5,
        "unscored_min": 1.0,
        "N1_percent": 9.09,
        "N2_percent": 45.45,
        "N3_percent": 18.18,
        "REM_percent": 27.27,
    }


def test_what_a_night_does_not_define_is_none():
    sleepless = sleep_statistics(stages("WW?W"))
    assert sleepless["total_sleep_min"] == sleepless["sleep_efficiency_percent"] == 0
    assert sleepless["sleep_onset_latency_min"] is sleepless["N2_percent"] is None
    dreamless = sleep_statistics(stages("222"), epoch_seconds=20)
    assert (dreamless["rem_latency_min"], dreamless["sleep_onset_latency_min"]) == (None, 0)
    assert dreamless["total_sleep_min"] == 1
