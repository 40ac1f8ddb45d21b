"""Stages among a recording's own annotations."""

import pytest

from ssl_sleep.data.source import open_data
from tests.data.builders import (
    assert_sits_right,
    epoch_notes,
    signal,
    tones,
    write_edf,
)


@pytest.mark.parametrize("duration", [30, None])
def test_stages_inside_the_recording(tmp_path, duration):
    notes = [(onset, duration, text) for onset, _, text in epoch_notes()]
    notes += [(95.5, 4, "Movement"), (100, None, "Caf?"), (130, None, "2")]
    notes += [(14.2, 1.5, "REM")] if duration else []
    path = write_edf(tmp_path / "night.edf", [signal("EEG", tones())], notes)
    path.write_bytes(path.read_bytes().replace(b"Caf?", b"Caf\xe9"))
    assert_sits_right(open_data(path)[0])


@pytest.mark.parametrize("notes", [[(12.5, None, "Wake")], [(0.83 * beat, None, "R") for beat in range(300)]])
def test_notes_that_sound_like_stages_are_not_a_scoring(tmp_path, notes, caplog):
    (night,) = open_data(write_edf(tmp_path / "night.edf", [signal("EEG", tones())], notes))
    assert not night.scored.any()
    assert "not read as stages" in caplog.text
