"""No line that could be an epoch vanishes, and every usual name of a stage is known."""

import pytest

from ssl_sleep import InputError, read_hypnogram
from ssl_sleep.data.stage_words import stage_of
from tests.data.builders import write_lines
from tests.data.hypnograms.laying import lines_laid

LIST = ["W", "W", "N1", "N2", "N2", "R"]
STAGES = [0, 0, 1, 2, 2, 4]


@pytest.mark.parametrize("word", ["Blurred", "Stage X", "Sleep"])
def test_a_first_word_that_may_be_an_epoch_is_a_title_and_is_named(tmp_path, caplog, word):
    assert lines_laid(tmp_path, [word, *LIST], 6) == STAGES
    assert not caplog.text
    assert lines_laid(tmp_path, [word, *LIST], 7) == [*STAGES, -1]
    assert f"{word!r} (line 1) as an epoch" in caplog.text
    assert lines_laid(tmp_path, [word, *LIST], 7, stage_codes=f"{word}=?") == [-1, *STAGES]


def test_the_recording_shows_that_several_first_words_are_epochs(tmp_path):
    assert lines_laid(tmp_path, ["Blurred", "No data", *LIST], 8) == [-1, -1, *STAGES]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["Blurred", *LIST, "Blurred", "W"], "'Blurred' .line 1"),
        ([*LIST, "Start", *LIST], "'Start' .line 7"),
        (["Blurred,good", "W,good", "N1,poor"], "'Blurred' .line 1"),
        (["W", "N1", "Sleep", *LIST], "'Sleep' .line 3"),
        (["W", "Light sleep", "Deep sleep"], "'Light sleep' .line 2.*fewer than five"),
    ],
)
def test_an_unknown_word_among_the_stages_is_no_header(tmp_path, lines, message):
    with pytest.raises(InputError, match=message):
        read_hypnogram(write_lines(tmp_path / "night.txt", lines))


def test_the_recording_shows_that_empty_lines_are_epochs(tmp_path):
    lines = ["stage", *LIST[:3], "", "", *LIST[3:]]
    assert lines_laid(tmp_path, lines, 6) == STAGES
    assert lines_laid(tmp_path, lines, 8) == [0, 0, 1, -1, -1, 2, 2, 4]


def test_one_empty_line_in_a_list_that_is_one_short_is_named(tmp_path, caplog):
    assert lines_laid(tmp_path, [*LIST[:3], "", *LIST[3:]], 7) == [*STAGES, -1]
    assert "empty lines, such as line 4" in caplog.text


def test_a_missing_value_from_pandas_is_an_epoch(tmp_path):
    assert lines_laid(tmp_path, ["stage", *LIST[:3], '""', *LIST[3:], '""'], 7) == [0, 0, 1, -1, 2, 2, 4]


def test_an_empty_cell_in_a_list_on_one_line_keeps_its_place(tmp_path):
    assert lines_laid(tmp_path, ["W,W,,N2,N2,R,"], 6) == [0, 0, -1, 2, 2, 4]


def test_a_list_of_twice_the_length_may_be_a_whole_night_or_have_short_epochs(tmp_path):
    with pytest.raises(
        InputError, match=r"If each stage is for 15 s.*If they start together, --allow-length"
    ):
        lines_laid(tmp_path, LIST, 3)
    assert lines_laid(tmp_path, LIST, 3, allow_length_mismatch=True) == STAGES[:3]
    with pytest.raises(InputError, match=r"--epoch-seconds 1. "):
        lines_laid(tmp_path, [word for word in LIST for _ in range(30)], 6, allow_length_mismatch=True)


NAMES = {
    0: "Wach, Éveillé, Stade éveil, Waak, Acordado, Sveglio, Comment/W, Wake stage",
    1: "NREM 1, Non-REM 1, Stadium I, Estágio 1, Fase N1, NREM stage 1",
    2: "N-REM II, Etapa 2, Stade 2, Schlafstadium 2, Stage 2 NREM, Fase de sueño 2, Sono N2",
    3: "Slow wave sleep, Tiefschlaf, Stadio IV, Stage 3/4, Sueño profundo, Sonno profondo",
    4: "REM-Schlaf, REM-Phase, Sommeil paradoxal, Sueño MOR, Sonno REM, REM-slaap, Sono REM",
    -1: "Artefakt, Mouvement, Artefatto, Movimiento, Beweging, Artefato, Movement time",
    None: "2, Phase 2, NREM, NREM/REM, Stimulus/S  1, Sleep onset, Stage 5, Light sleep, Sleep stage",
}


@pytest.mark.parametrize("stage", NAMES)
def test_the_names_of_stages(stage):
    assert {name: stage_of(name) for name in NAMES[stage].split(", ")} == dict.fromkeys(
        NAMES[stage].split(", "), stage
    )


def test_a_stage_beside_its_epoch_number_is_not_one_name(tmp_path):
    assert lines_laid(tmp_path, ["stage epoch", "W 1", "NREM 2 2", "N3 3", "N3 4"], 4) == [0, 2, 3, 3]
