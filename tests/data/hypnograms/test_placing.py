"""Laying a hypnogram on its recording."""

from datetime import datetime, time

import numpy as np
import pytest

from ssl_sleep.core.errors import InputError
from ssl_sleep.data.source import open_data
from tests.data.builders import (
    STAGES,
    assert_sits_right,
    epoch_notes,
    signal,
    tones,
    write_edf,
    write_lines,
    write_night,
)
from tests.data.hypnograms.formats import FORMATS, rows


@pytest.mark.parametrize(
    ("lines", "start"),
    [
        (FORMATS["remlogic"], time(23, 56, 53)),
        (FORMATS["domino"], time(23, 56, 53)),
        (["Time\tStage", *rows("{t:%I:%M:%S}\t{w}", first=datetime(2020, 1, 1, 0, 58))], time(0, 56, 53)),
    ],
)
def test_clock_times_are_aligned_with_the_recording(tmp_path, lines, start):
    write_edf(tmp_path / "night.edf", [signal("C4-M1", tones(onset=67, seconds=470))], start=start)
    write_lines(tmp_path / "night_hypnogram.txt", lines)
    (night,) = open_data(tmp_path)
    assert night.onset == 7
    assert_sits_right(night, [-1, -1, *STAGES, -1])


def test_an_annotation_file_may_start_before_its_recording(tmp_path):
    write_edf(tmp_path / "night.edf", [signal("C4-M1", tones())], start=time(0, 0, 20))
    write_edf(tmp_path / "night-stages.edf", notes=epoch_notes(onset=50), start=time(23, 59, 30))
    assert_sits_right(open_data(tmp_path)[0])


def test_clocks_that_disagree_are_refused_and_elapsed_times_are_not(tmp_path):
    write_night(tmp_path)
    write_lines(tmp_path / "night.txt", FORMATS["alice"])
    with pytest.raises(InputError, match="--ignore-clock"):
        open_data(tmp_path)
    assert_sits_right(open_data(tmp_path, ignore_clock=True)[0])
    write_lines(tmp_path / "night.txt", rows("{t:%H:%M:%S},{w}", first=datetime(2020, 1, 1)))
    assert_sits_right(open_data(tmp_path)[0])


def test_a_hypnogram_of_the_wrong_length(tmp_path):
    write_night(tmp_path)
    write_lines(tmp_path / "night.txt", rows("{w}")[:9])
    with pytest.raises(InputError, match=r"has 9 stages.* 12 epochs.*--allow-length-mismatch"):
        open_data(tmp_path)
    assert open_data(tmp_path, allow_length_mismatch=True)[0].stages.tolist() == STAGES[:9] + [-1] * 3
    write_lines(tmp_path / "night.txt", np.repeat(rows("{w}"), 30))
    with pytest.raises(InputError, match="--epoch-seconds 1"):
        open_data(tmp_path)
    assert_sits_right(open_data(tmp_path, epoch_seconds=1)[0])
