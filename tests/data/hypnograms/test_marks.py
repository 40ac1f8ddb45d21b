"""Stages that are marked only where they change, among notes."""

import pytest

from ssl_sleep import InputError
from tests.data.hypnograms.laying import bouts_of, lines_laid

STAGES = [stage for stage in (0, 1, 2, 3, 2, 4, 2, 0) for _ in range(10)]
FORMAL = [f"Sleep stage {name}" for name in "W123R"]
PLAIN = ["W", "N1", "N2", "N3", "R"]


def laid(folder, names, notes=(), length=0, **options):
    events = sorted([*((30 * first, length, names[stage]) for first, _, stage in bouts_of(STAGES)), *notes])
    lines = ["onset,duration,description", *(",".join(map(str, event)) for event in events)]
    return lines_laid(folder, lines, len(STAGES), **options)


@pytest.mark.parametrize("length", [0, 0.004, 1])
@pytest.mark.parametrize("names", [FORMAL, PLAIN])
@pytest.mark.parametrize(
    "notes",
    [
        [(703.4, 0, "Awake")],
        [(720, 0, "Awake")],
        [(733, 0, "N3")],
        [(704, 4, "Movement"), (1515, 1.5, "REM")],
        [(1500 + 7.1 * count, 0, "REM") for count in range(40)],
        [(704, 0, "Movement"), (720, 0, "Movement"), (911, 0, "Movement")],
        [(720, 0, "Lights on"), (930, 12, "Apnea"), (815, 0, "Turned the pillow")],
    ],
)
def test_notes_and_short_events_change_no_stage(tmp_path, names, notes, length):
    assert laid(tmp_path, names, notes, length) == STAGES


def test_a_note_that_names_a_stage_is_mentioned(tmp_path, caplog):
    laid(tmp_path, FORMAL, [(703.4, 0, "Awake")])
    assert "'Awake' (line 5)" in caplog.text


def test_a_disturbance_is_a_stage_if_it_lasts_epochs_or_the_stage_is_marked_again(tmp_path):
    expected = [*STAGES[:24], -1, -1, *STAGES[26:]]
    assert laid(tmp_path, FORMAL, [(720, 60, "Artefact")]) == expected
    assert laid(tmp_path, FORMAL, [(720, 0, "Movement"), (780, 0, FORMAL[2])]) == expected
    assert laid(tmp_path, FORMAL, [(720, 0, "Movement")]) == STAGES


@pytest.mark.parametrize("unknown", ["Dreaming", "Stadium 5", "5"])
def test_an_unknown_stage_does_not_let_the_one_before_run_on(tmp_path, unknown):
    names = [*PLAIN[:4], unknown]
    with pytest.raises(InputError, match=f"unknown stage '{unknown}' .line 7"):
        laid(tmp_path, names)
    assert laid(tmp_path, names, stage_codes=f"{unknown}=REM") == STAGES


def test_an_unknown_name_on_the_grid_is_mentioned_unless_declared_a_note(tmp_path, caplog):
    assert laid(tmp_path, PLAIN, [(720, 0, "Nurse in")], stage_codes="nurse in=note") == STAGES
    assert not caplog.text
    assert laid(tmp_path, PLAIN, [(720, 0, "Nurse in")]) == STAGES
    assert "'Nurse in' (line 5) where a stage could stand" in caplog.text


def test_marks_go_on_after_a_pause_has_moved_their_grid(tmp_path):
    marks = [(0, "W"), (60, "N1"), (120, "N2"), (180, "N3"), (240, "N2"), (307, "R"), (367, "W")]
    lines = ["onset,event", *(f"{onset},{name}" for onset, name in marks)]
    assert lines_laid(tmp_path, lines, 14) == [0, 0, 1, 1, 2, 2, 3, 3, 2, 2, 4, 4, 0, 0]
