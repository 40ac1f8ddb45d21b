"""The order of the rules that choose a table's columns."""

from pathlib import Path

import pytest

from ssl_sleep.data.hypnograms.columns import Column, stage_column
from ssl_sleep.data.hypnograms.time_columns import time_columns

PATH = Path("night.csv")
WORDS = ["W", "N1", "N2", "N2"]
OTHER_WORDS = ["N3", "N3", "R", "W"]
CODES = ["0", "1", "2", "1"]
NOTES = ["Snore", "Apnea", "Snore", "Arousal"]
ONSETS = ["0", "30", "90", "120"]
DURATIONS = ["30", "60", "30", "90"]
ENDS = ["30", "90", "120", "210"]
NUMBERS = ["1", "2", "3", "4"]


def columns(table):
    return [Column(name, cells) for name, cells in table.items()]


@pytest.mark.parametrize(
    ("table", "chosen"),
    [
        ({"onset": ONSETS, "stage": WORDS, "event": OTHER_WORDS}, "event"),
        ({"stage_ai": WORDS, "stage": CODES}, "stage"),
        ({"event": WORDS, "stage_ai": CODES}, "stage_ai"),
        ({"a": WORDS, "event": OTHER_WORDS}, "event"),
        ({"stage": NOTES, "a": WORDS}, "a"),
        ({"event": CODES, "stage": NOTES}, "stage"),
        ({"a": CODES, "event": NOTES}, "event"),
        ({"a": NUMBERS, "b": ["30"] * 4, "c": CODES}, "c"),
        ({"a": NOTES, "b": [""] * 4}, "a"),
    ],
)
def test_each_rule_for_the_stages_beats_the_next(table, chosen):
    assert stage_column(PATH, columns(table), None).name == chosen


@pytest.mark.parametrize(
    ("table", "is_visbrain", "kinds"),
    [
        ({"a": ONSETS, "b": DURATIONS}, False, {"onset": "a", "duration": "b"}),
        ({"a": ONSETS, "b": ENDS}, False, {"onset": "a", "end": "b"}),
        ({"a": ONSETS, "b": NUMBERS}, False, {"onset": "a", "epoch": "b"}),
        ({"a": ["0", "1", "2", "3"]}, False, {"epoch": "a"}),
        ({"a": ONSETS}, True, {"end": "a"}),
        ({"onset": ONSETS, "a": DURATIONS}, False, {"onset": "onset", "duration": "a"}),
        (
            {"a": ["120", "150", "210", "240"], "length": DURATIONS},
            False,
            {"onset": "a", "duration": "length"},
        ),
        ({"a": DURATIONS}, False, {"duration": "a"}),
    ],
)
def test_unnamed_times_are_known_by_what_they_hold(table, is_visbrain, kinds):
    found = time_columns(PATH, columns(table), is_visbrain)._asdict()
    assert {kind: column.name for kind, column in found.items() if column} == kinds
