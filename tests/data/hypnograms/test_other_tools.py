"""The scorings of Luna, Wonambi, BrainVision and MNE."""

from datetime import UTC, datetime, timedelta

import mne
import numpy as np
import pytest

from ssl_sleep import InputError, open_data, read_hypnogram
from tests.data.builders import STAGES, WORDS, assert_sits_right, scored_raw, tones, write_lines

START = datetime(2024, 3, 1, 22, tzinfo=UTC)


def test_lunas_short_forms_and_mixed_times(tmp_path):
    lines = [
        "# a3 | Has meta-data | v[num]",
        "L e:1 .",
        "W 30 +30",
        "arousal 35.5 41",
        "N1 e:3 e:4",
        "N2 0+00:02:00 150",
    ]
    lines += ["duration_hms 00.03.00 . . . .", "SleepStage R C3,C4 150 180 a|b"]
    assert read_hypnogram(write_lines(tmp_path / "night.annot", lines)).tolist() == [-1, 0, 1, 1, 2, 4]
    with pytest.raises(InputError, match="line 2: 'N2' has no start"):
        read_hypnogram(write_lines(tmp_path / "night.annot", ["W 0 30", "N2 soon 60"]))


def wonambi(path, **raters):
    def epochs(words):
        for index, word in enumerate(words.split()):
            yield f"<epoch><epoch_start>{30 * index}</epoch_start><epoch_end>{30 * index + 30}</epoch_end>"
            yield f"<stage>{word}</stage><quality>Good</quality></epoch>"

    lines = [
        f'<rater name="{name}"><stages>{"".join(epochs(words))}</stages></rater>'
        for name, words in raters.items()
    ]
    return write_lines(path, ["<annotations>", *lines, "</annotations>"])


def test_wonambis_raters(tmp_path):
    path = wonambi(tmp_path / "night.xml", idle="Unknown Unknown", first="Wake NREM2")
    assert read_hypnogram(path).tolist() == [0, 2]
    wonambi(path, first="Wake NREM2", second="Movement NREM3")
    with pytest.raises(InputError, match=r"\(first, second\).*--stage-column"):
        read_hypnogram(path)
    assert read_hypnogram(path, stage_column="second").tolist() == [-1, 3]


def test_other_xml_is_refused_without_advice_that_cannot_help(tmp_path):
    with pytest.raises(InputError, match="NSRR, Profusion or Wonambi") as refusal:
        read_hypnogram(
            write_lines(tmp_path / "night.xml", ['<Staging><Stage Type="Wake" Start="0"/></Staging>'])
        )
    assert "--" not in str(refusal.value)


def write_brainvision(folder, markers):
    (10 * tones()).astype("<i2").tofile(folder / "night.eeg")
    common = ["[Common Infos]", "Codepage=UTF-8", "DataFile=night.eeg"]
    header = ["Brain Vision Data Exchange Header File Version 1.0", *common, "MarkerFile=night.vmrk"]
    header += [
        "DataFormat=BINARY",
        "DataOrientation=MULTIPLEXED",
        "NumberOfChannels=1",
        "SamplingInterval=10000",
    ]
    write_lines(
        folder / "night.vhdr",
        [*header, "[Binary Infos]", "BinaryFormat=INT_16", "[Channel Infos]", "Ch1=C4,,0.1,µV"],
    )
    lines = [
        f"Mk{number}={marker}"
        for number, marker in enumerate(["New Segment,,1,1,0,20240301220000000000", *markers], 1)
    ]
    write_lines(
        folder / "night.vmrk",
        ["Brain Vision Data Exchange Marker File, Version 1.0", *common, "[Marker Infos]", *lines],
    )


@pytest.mark.parametrize("samples", [1, 3000])
def test_brainvisions_markers_are_stages_and_its_triggers_are_not(tmp_path, caplog, samples):
    markers = [f"Comment,{WORDS[stage]},{3000 * index + 1},{samples},0" for index, stage in enumerate(STAGES)]
    write_brainvision(tmp_path, [*markers, "Stimulus,S  1,6001,1,0"])
    assert_sits_right(open_data(tmp_path)[0])
    assert read_hypnogram(tmp_path / "night.vmrk").tolist() == STAGES
    assert not caplog.text


def test_markers_that_look_like_a_scoring_are_named(tmp_path, caplog):
    write_brainvision(
        tmp_path, [f"Comment,{stage},{3000 * index + 1},1,0" for index, stage in enumerate(STAGES)]
    )
    assert not open_data(tmp_path)[0].scored.any()
    assert "'Comment/0' (at 0 s)" in caplog.text
    assert_sits_right(open_data(tmp_path, stage_codes="yasa")[0])


@pytest.mark.parametrize("form", ["clock", "clock through the pause", "list", "list through the pause"])
def test_a_pause_in_brainvision_shifts_no_stage(tmp_path, form):
    write_brainvision(tmp_path, ["New Segment,,12001,1,0,20240301220400000000"])
    words = [WORDS[stage] for stage in [*STAGES[:4], -1, -1, -1, -1, *STAGES[4:]]]
    lines = (
        [f"{START + timedelta(seconds=30 * i):%H:%M:%S},{word}" for i, word in enumerate(words)]
        if "clock" in form
        else words
    )
    write_lines(tmp_path / "night.csv", lines if "pause" in form else lines[:4] + lines[8:])
    assert_sits_right(open_data(tmp_path)[0])


def test_a_pause_of_unknown_length_is_mentioned(tmp_path, caplog):
    write_brainvision(tmp_path, ["New Segment,,12001,1,0"])
    write_lines(
        tmp_path / "night.csv", [f"{START + timedelta(seconds=30 * i):%H:%M:%S},W" for i in range(12)]
    )
    open_data(tmp_path)
    assert "new segment at 120 s" in caplog.text


@pytest.mark.parametrize("seconds", [60, 70, 75])
def test_a_cropped_raw_keeps_its_stages_on_their_epochs(seconds):
    (night,) = open_data(scored_raw().crop(seconds))
    assert_sits_right(night, STAGES[int(np.ceil(seconds / 30)) :])


@pytest.mark.parametrize("name", ["night.txt", "night.csv", "night-annot.fif"])
@pytest.mark.parametrize("start", [START, None])
def test_mnes_annotations_sit_right_on_a_cropped_file(tmp_path, name, start):
    raw = scored_raw(start).crop(120)
    raw.annotations[raw.annotations.duration > 0].save(tmp_path / name)
    raw.set_annotations(None).save(tmp_path / "night_raw.fif")
    assert_sits_right(open_data(tmp_path)[0], STAGES[4:])


@pytest.mark.parametrize("stages", [STAGES, STAGES[4:]])
def test_a_list_beside_a_cropped_file_may_be_from_before_or_after(tmp_path, stages):
    scored_raw().set_annotations(None).crop(120).save(tmp_path / "night_raw.fif")
    write_lines(tmp_path / "night.txt", [WORDS[stage] for stage in stages])
    assert_sits_right(open_data(tmp_path)[0], STAGES[4:])


def test_mnes_other_files_are_not_called_damaged(tmp_path):
    mne.make_fixed_length_epochs(scored_raw(), 30).save(tmp_path / "night-epo.fif")
    for source in (tmp_path, tmp_path / "night-epo.fif"):
        with pytest.raises(InputError, match=r"(no|not a) continuous recording"):
            open_data(source)


def test_an_unknown_word_in_wfdb_annotations_is_a_stage_only_where_an_epoch_begins(tmp_path, caplog):
    def written(second):
        data = b""
        for step, text in [(0, b"W\0"), (second, b"Zz"), (60 - second, b"N2")]:
            data += np.array([59 << 10, 0, 200 * step, 22 << 10, 63 << 10 | 2], "<u2").tobytes() + text
        (tmp_path / "night.arousal").write_bytes(data + bytes(2))
        return tmp_path / "night.arousal"

    assert read_hypnogram(written(17)).tolist() == [0, 0, 2]
    assert "'Zz'" in caplog.text
    with pytest.raises(InputError, match="'Zz'"):
        read_hypnogram(written(30))
    assert read_hypnogram(written(30), stage_codes="Zz=note").tolist() == [0, 0, 2]
