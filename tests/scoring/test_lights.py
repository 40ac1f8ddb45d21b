"""Lights-off and lights-on, as seconds of a recording."""

from dataclasses import replace
from datetime import datetime

import pytest

from ssl_sleep import InputError
from ssl_sleep.scoring.lights import Lights
from tests.support import embedded_nights


def recording(hours, start=datetime(2021, 3, 4, 22, 0)):
    return replace(embedded_nights(1, 120 * hours)[0], start=start)


@pytest.mark.parametrize(
    ("off", "on", "hours", "expected"),
    [
        ("22:30", "05:15:30", 8, (1800, 26130)),
        ("0:10", None, 8, (7800, 28800)),
        (None, "5:00", 8, (0, 25200)),
        ("600", "7200.5s", 8, (600, 7200.5)),
        ("21:50", "06:30", 8, (0, 28800)),
        ("21:50", "22:30", 30, (85800, 88200)),
        (None, None, 8, None),
    ],
)
def test_times_of_day_and_seconds(off, on, hours, expected):
    assert Lights(off, on).in_bed(recording(hours)) == expected


def test_time_in_bed_outside_the_recording_gets_a_notice(caplog):
    Lights("21:50", "06:30").in_bed(recording(8))
    assert "40 min in bed were not recorded" in caplog.text


@pytest.mark.parametrize(
    ("off", "on", "message"),
    [
        ("25:00", None, "--lights-off is a time of day"),
        (None, "-5", "--lights-on is a time of day"),
        ("10pm", None, "got '10pm'"),
        ("22.30", None, "got '22.30'"),
        ("900", "600", "no epoch between"),
        ("07:00", None, "from 22:00:00, and has no epoch between"),
        ("11:00", "06:00", "no epoch between"),
    ],
)
def test_what_cannot_be_meant_is_refused(off, on, message):
    with pytest.raises(InputError, match=message):
        Lights(off, on).in_bed(recording(8))


def test_a_time_of_day_needs_a_start_time():
    with pytest.raises(InputError, match="no start time"):
        Lights("23:00").in_bed(recording(1, start=None))
