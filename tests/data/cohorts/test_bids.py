"""BIDS data sets, which keep their people and stages in several ways."""

import json

from ssl_sleep.data.source import open_data
from tests.data.builders import (
    STAGES,
    assert_sits_right,
    epoch_notes,
    signal,
    sizes,
    tones,
    write_edf,
    write_lines,
)


def write_bids(root, stem, seed, unit="uV"):
    write_lines(root / "dataset_description.json", [json.dumps({"Name": root.name})])
    signals = [
        signal(k, tones(size=v, seed=seed), unit=unit) for k, v in {"PSG_C4": 50, "PSG_EOG": 80}.items()
    ]
    return write_edf(root / stem.partition("_")[0] / f"eeg/{stem}_eeg.edf", signals).parent


def test_bids_groups_nights_by_person_and_takes_human_stages(tmp_path, caplog):
    write_lines(tmp_path / "participants.tsv", ["participant_id\tpid", "sub-1\t89", "sub-2\t89", "sub-3\t1"])
    write_lines(
        tmp_path / "task-Sleep_channels.tsv", ["name\ttype\tunits", "PSG_C4\tEEG\tuV", "PSG_EOG\tEEG\tuV"]
    )
    rows = [f"{30 * i}\t30\t2\t{stage}" for i, stage in enumerate(STAGES)]
    for number in (1, 2, 3):
        stem = f"sub-{number}_task-Sleep_acq-psg"
        folder = write_bids(tmp_path, stem, number, unit="")
        write_lines(
            folder / f"{stem}_events.tsv", ["onset\tduration\tstage_ai\tstage_hum", *rows], "utf-8-sig"
        )
    write_bids(tmp_path, "sub-1_task-Sleep_acq-headband", 4)
    write_bids(tmp_path / "derivatives", "sub-1_task-Sleep_acq-psg", 5)
    (tmp_path / "sub-3/eeg/sub-3_task-Nap_eeg.edf").symlink_to("not-downloaded")

    nights = open_data(tmp_path)

    assert [(n.cohort, n.subject) for n in nights] == [
        ("bids", "pid-89"),
        ("bids", "pid-89"),
        ("bids", "pid-1"),
    ]
    assert "datalad get" in caplog.text
    for night in nights:
        assert_sits_right(night)
        assert sizes(night) == [50, 80]
    assert open_data(tmp_path, stage_column="stage_ai")[0].stages.tolist() == [2] * 12


def test_bids_finds_the_stages_wherever_a_data_set_keeps_them(tmp_path):
    roots = [tmp_path / name for name in ("annotated", "levels", "outside", "unscored")]
    stem = "sub-01_task-sleep_run-2"
    tables = [write_bids(root, stem, seed) / f"{stem}_events.tsv" for seed, root in enumerate(roots)]
    rows = [f"{a}\t{b}\t{c}\t{i % 3}" for i, (a, b, c) in enumerate(epoch_notes())]
    write_lines(tables[0], ["onset\tduration\ttrial_type\tvalue", *rows])
    write_lines(
        tables[1], ["onset\tduration\tstage", *(f"{30 * i}\t30\t{'13452'[s]}" for i, s in enumerate(STAGES))]
    )
    levels = dict(zip("13452", ["Wake", "N1", "N2", "N3", "REM"], strict=True))
    write_lines(roots[1] / "task-sleep_events.json", [json.dumps({"stage": {"Levels": levels}})])
    rows = [
        f"1\ttask-sleep_run-{r}\t{30 * i}\t{'W123R'[s * (r - 1)]}"
        for r in (1, 2)
        for i, s in enumerate(STAGES)
    ]
    header = "subject\tsession\tepoch_start_time_sec\t30-sec_epoch_sleep_stage"
    write_lines(roots[2] / "sourcedata/sub-01-sleep-stage.tsv", [header, *rows])
    write_lines(tables[3], ["onset\tduration\ttrial_type\tvalue", "3\t0\ttone\t1", "70\t0\tclick\t2"])

    nights = [open_data(root)[0] for root in roots]

    for night in nights[:3]:
        assert_sits_right(night)
    assert not nights[3].scored.any()
    assert len({night.person for night in nights}) == 4


def test_the_working_folder_does_not_describe_data_beside_it(tmp_path, monkeypatch):
    write_bids(tmp_path / "other", "sub-1_task-Sleep", 0)
    write_lines(tmp_path / "other/participants.tsv", ["participant_id\tpid", "sub-1\t89"])
    write_edf(tmp_path / "loose/sub-1_task-Sleep_eeg.edf", [signal("C4", tones())])
    monkeypatch.chdir(tmp_path / "other")
    assert open_data("../loose")[0].subject == "sub-1"
