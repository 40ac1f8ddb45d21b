"""`open_data`: sources, people and the cache."""

import shutil
import subprocess
import sys

import numpy as np
import pytest

from ssl_sleep.core.errors import InputError
from ssl_sleep.data.embeddings import write_embeddings
from ssl_sleep.data.prepare import prepare
from ssl_sleep.data.simulator import simulate
from ssl_sleep.data.source import Source, open_data
from ssl_sleep.data.splits import identities, people, people_among
from tests.data.builders import STAGES, assert_sits_right, sizes, write_channels, write_lines, write_night


def write_lab(folder, seeds):
    for number, seed in enumerate(seeds, 1):
        write_night(folder, f"night{number}", seed)
    return folder


def test_two_labs_are_different_people_and_a_copy_is_not(tmp_path):
    ours, theirs = (
        open_data(write_lab(tmp_path / name, seeds)) for name, seeds in (("a", [1, 2]), ("b", [3, 4]))
    )
    assert len(people(ours + theirs)) == 4 and not people_among(theirs, identities(ours))
    copy = shutil.copytree(tmp_path / "a", tmp_path / "copy")
    assert people(open_data(copy)) == people(ours)
    for suffix in (".edf", ".txt"):
        (copy / f"night1{suffix}").unlink()
        (copy / f"night2{suffix}").rename(copy / f"renamed{suffix}")
    (renamed,) = open_data(copy)
    assert people_among([renamed], identities(ours)) == {renamed.person}


def test_a_night_that_is_there_twice_is_one_person(tmp_path, caplog):
    assert len(people(open_data(write_lab(tmp_path, [1, 1, 2])))) == 2
    assert "night1 and night2" in caplog.text


def test_stand_in_signals_do_not_join_a_cohorts_people(tmp_path):
    for name in ("SC4001E0", "SC4011E0"):
        write_channels(tmp_path / f"{name}-PSG.edf", {"EEG Fpz-Cz": 50})
    first, second = open_data(tmp_path)
    assert not people_among([second], identities([first]))


@pytest.mark.parametrize(
    ("recording", "hypnogram"),
    [
        ("P1.EDF", "p1.TXT"),
        ("p1-PSG.edf", "p1_hypnogram.csv"),
        ("edf/p1.edf", "scoring/p1 sleep stages.txt"),
        ("p1/night.edf", "p1/hypnogram.txt"),
        ("p1/psg.edf", "p1/stages.txt"),
        ("p1.edf", "p1.edf.hyp"),
    ],
)
def test_a_hypnogram_finds_its_recording(tmp_path, recording, hypnogram):
    write_night(tmp_path, "p10", seed=1, stages=[2] * 12)
    write_channels(tmp_path / recording, {"C3": 50})
    shutil.move(write_night(tmp_path / ".aside").with_suffix(".txt"), write_lines(tmp_path / hypnogram, []))
    nights = {night.name == "p10": night for night in open_data(tmp_path)}
    assert_sits_right(nights[False])
    assert_sits_right(nights[True], [2] * 12)


def test_files_of_one_name_in_several_folders_stay_apart(tmp_path):
    write_night(tmp_path / "ann", seed=1)
    write_night(tmp_path / "bob", seed=2, stages=[3] * 12)
    ann, bob = open_data(tmp_path)
    assert (ann.name, ann.stages.tolist(), bob.name, bob.stages.tolist()) == (
        "ann-night",
        STAGES,
        "bob-night",
        [3] * 12,
    )


def test_a_hypnogram_that_fits_two_recordings_goes_to_neither(tmp_path, caplog):
    for seed, name in enumerate(["ann", "bob"]):
        write_channels(tmp_path / f"edf/{name}/night.edf", {"C3": 50}, seed=seed)
    write_lines(tmp_path / "scoring/ann/night.txt", "R" * 12)
    write_lines(tmp_path / "scoring/eve/night.txt", "W" * 12)
    assert [night.stages.tolist() for night in open_data(tmp_path)] == [[4] * 12, [-1] * 12]
    assert "fit no single recording" in caplog.text


def test_several_hypnograms_are_not_chosen_among_silently(tmp_path):
    write_night(tmp_path).with_suffix(".txt").rename(tmp_path / "night_scorer1.txt")
    write_lines(tmp_path / "night_scorer2.txt", "W" * 12)
    (night,) = open_data(tmp_path)
    assert (night.stages.tolist(), night.second_stages.tolist()) == (STAGES, [0] * 12)
    write_lines(tmp_path / "night_stages.txt", "W" * 12)
    with pytest.raises(InputError, match="several hypnograms"):
        open_data(tmp_path)


def test_a_models_own_stages_are_not_taken_for_true_silently(tmp_path, caplog):
    write_channels(tmp_path / "night.edf", {"C3": 50})
    write_lines(tmp_path / "night.csv", ["onset,stage,p_W", *(f"{30 * i},W,0.9" for i in range(12))])
    assert open_data(tmp_path)[0].stages.tolist() == [0] * 12
    assert "written by `ssl-sleep score`" in caplog.text


def test_a_manifest_names_files_people_and_channels(tmp_path):
    folder = write_lab(tmp_path / "lab", [1, 2, 3])
    write_channels(folder / "more/odd.edf", {"chan1": 20, "chan2": 30}, seed=4)
    lines = ["Our study", "File;Subject;Hypnogram;EEG", "night1.edf;P1;;", "night2;p1;;"]
    manifest = write_lines(
        tmp_path / "list.csv", [*lines, r"more\odd.edf;P2;night3.txt;chan2|chan1"], "utf-16"
    )
    nights = open_data(folder, manifest=manifest)
    assert [(n.name, n.subject) for n in nights] == [("night1", "P1"), ("night2", "P1"), ("odd", "P2")]
    assert (len(people(nights)), sizes(nights[2])) == (2, [30, 20])
    assert_sits_right(nights[2])
    write_lines(folder / "manifest.csv", [*lines, "night9.edf;P3;;"])
    with pytest.raises(InputError, match=r"line 5: 'night9\.edf'"):
        open_data(folder)


def test_the_cache_notices_changed_and_removed_files(tmp_path):
    before = open_data(write_lab(tmp_path, [1, 2, 3]))
    written = before[0].values.stat().st_mtime_ns
    write_lines(tmp_path / "night2.txt", ["N3"] * 12)
    (tmp_path / "night3.edf").unlink()
    first, second = open_data(tmp_path)
    assert (first.values.stat().st_mtime_ns, second.stages.tolist()) == (written, [3] * 12)


def test_a_bad_night_is_skipped_with_its_cause(tmp_path, caplog):
    write_lab(tmp_path, [1, 2])
    (tmp_path / "night1.edf").write_bytes(b"")
    assert [night.name for night in open_data(tmp_path)] == ["night2"]
    assert "night1.edf is empty" in caplog.text


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("", {}, "holds no recordings"),
        ("absent", {}, "does not exist"),
        ("", {"channel": "C3"}, "Unknown option 'channel'"),
        ("", {"trim": "all"}, "Unknown --trim"),
    ],
)
def test_a_wrong_source_is_refused(tmp_path, name, options, message):
    with pytest.raises(InputError, match=message):
        open_data(tmp_path / name, **options)


@pytest.mark.parametrize(("layout", "channels"), [("sleep-edf", "EEG Fpz-Cz"), ("isruc", "F4-A1")])
def test_simulated_files_stay_marked(tmp_path, layout, channels):
    simulate(tmp_path / "made", 2, layout, seed=7, hours=0.2)
    nights = open_data(tmp_path / "made")
    assert {(n.cohort, n.simulated, n.channels[0].name) for n in nights} == {
        (f"simulated-{layout}-7", True, channels)
    }
    assert Source.of(tmp_path / "made").cohort() == Source.of(f"simulated-{layout}:3").cohort() == layout
    recording = min(
        path for path in (tmp_path / "made").rglob("*") if path.name.endswith(("PSG.edf", ".rec"))
    )
    (copy,) = open_data(shutil.copy(recording, tmp_path / "mine.edf"))
    assert copy.simulated and copy.fingerprint == nights[0].fingerprint


def test_the_built_in_simulation_is_read_like_a_download():
    (night,) = open_data("simulated:1:3")
    assert (night.cohort, night.signals.shape[1:], np.argmax(night.stages > 0) <= 60) == (
        "simulated-sleep-edf-3",
        (2, 3000),
        True,
    )


def test_embeddings_keep_whose_they_are(tmp_path):
    (night,) = open_data(write_night(tmp_path))
    values = np.arange(36.0).reshape(12, 3)
    write_embeddings(tmp_path / "out", night, values, seen=True)
    (read,) = open_data(tmp_path / "out")
    assert (read.person, read.fingerprint, read.seen, read.stages.tolist()) == (
        night.person,
        night.fingerprint,
        True,
        STAGES,
    )
    np.testing.assert_array_equal(read.embeddings, values)
    assert (Source.of(tmp_path / "out").kind, Source.of(tmp_path).kind) == ("embeddings", "recordings")
    with pytest.raises(InputError, match="--eeg C3 cannot apply"):
        open_data(tmp_path / "out", eeg="C3")


def test_two_keys_are_enough(tmp_path):
    for number, name in enumerate(["SC4001E0", "SC4002E0", "ST7001J0", "a", "b"]):
        np.savez(tmp_path / name, embeddings=[[number], [np.nan]], stages=[0, 4])
    nights = open_data(tmp_path)
    assert (len(people(nights)), nights[0].usable.tolist()) == (4, [True, False])
    write_lines(tmp_path / "manifest.csv", ["file,subject", "a.npz,x", "b.npz,x"])
    assert len(people(open_data(tmp_path))) == 1


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"stages": [0, 5]}, "the stage 5"),
        ({"stages": ["W", "R"]}, "the stage 'R'"),
        ({"stages": [0]}, "2 epochs"),
        ({"embeddings": np.zeros((2, 4))}, "4 dimensions"),
        ({"embeddings": np.array([{}, {}])}, "plain arrays"),
        ({"format_version": 99}, "Upgrade"),
    ],
)
def test_wrong_embeddings_are_refused(tmp_path, arrays, message):
    good = {"embeddings": np.zeros((2, 3)), "stages": [0, 1]}
    np.savez(tmp_path / "a", **good)
    np.savez(tmp_path / "b", **good | arrays)
    with pytest.raises(InputError, match=f"b.npz.*{message}"):
        open_data(tmp_path)


def test_stores_and_embeddings_need_no_heavy_library(tmp_path):
    prepare(write_lab(tmp_path / "lab", [1]), tmp_path / "store")
    np.savez(tmp_path / "a", embeddings=np.zeros((2, 3)), stages=[0, 1])
    code = (
        "import sys; from ssl_sleep import open_data; [open_data(path) for path in sys.argv[1:]]; "
        "assert not {'torch', 'mne', 'pandas', 'scipy'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code, tmp_path, tmp_path / "store"], check=True)


def test_naming_the_usual_channels_makes_no_second_store(tmp_path, monkeypatch):
    monkeypatch.setenv("SSL_SLEEP_CACHE", str(tmp_path / "cache"))
    simulate(tmp_path / "edf", 1, hours=0.2)
    usual = [{}, {"eeg": "Fpz-Cz", "eog": "horizontal", "trim": "deepsleepnet"}, {"eeg": "EEG Fpz-Cz"}]
    assert len({open_data(tmp_path / "edf", **options)[0].values for options in usual}) == 1
    others = [{}, {"eeg": "Pz-Oz"}, {"eog": "none"}, {"trim": "none"}]
    assert len({open_data(tmp_path / "edf", **options)[0].values for options in others}) == 4
