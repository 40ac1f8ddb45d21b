"""`prepare` and the store, with faults on real processes and files."""

import json
import os
import signal
import subprocess
import sys

import pytest

from ssl_sleep.core.errors import InputError
from ssl_sleep.core.files import write_json
from ssl_sleep.data.options import ReadOptions
from ssl_sleep.data.prepare import prepare
from ssl_sleep.data.source import open_data
from ssl_sleep.data.store import read_index
from tests.data.builders import STAGES, assert_sits_right, write_lines, write_night

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and resource limits")
PREPARE = "from ssl_sleep.data.prepare import prepare; prepare(*sys.argv[1:], workers=1)"


def python(code, *arguments):
    command = [sys.executable, "-c", f"import sys\n{code}", *arguments]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


@pytest.fixture
def lab(tmp_path):
    for seed, name in enumerate("abc"):
        write_night(tmp_path / "lab", name, seed)
    return tmp_path / "lab"


@pytest.fixture
def store(lab, tmp_path):
    prepare(lab, tmp_path / "store")
    return tmp_path / "store"


def test_only_what_changed_is_redone_and_a_bad_night_costs_no_other(lab, store):
    write_lines(lab / "b.txt", ["N2"] * 12)
    write_night(lab, "d", 4)
    write_night(lab, "e", 5).write_text("not a recording")
    report = prepare(lab, store, workers=2)
    assert (report.unchanged, report.prepared, list(report.failed)) == (
        ["a", "c"],
        ["b", "d"],
        [str(lab / "e.edf")],
    )
    assert [night.stages.tolist() for night in open_data(store)] == [STAGES, [2] * 12, STAGES, STAGES]
    assert len(list((store / "nights").iterdir())) == 8


def test_a_store_grows_by_folders_and_can_be_moved(lab, store, tmp_path):
    write_night(tmp_path / "other", "a", 7)
    write_night(tmp_path / "other", "d", 8)
    report = prepare(tmp_path / "other", store)
    assert "named like another recording" in report.failed[str(tmp_path / "other/a.edf")]
    for suffix in (".edf", ".txt"):
        (lab / f"c{suffix}").rename(lab / f"z{suffix}")
    assert prepare(lab.rename(tmp_path / "moved"), store).prepared == ["z"]
    nights = open_data(store.rename(tmp_path / "elsewhere"))
    assert [night.name for night in nights] == ["a", "b", "d", "z"]
    assert_sits_right(nights[3])


def test_options_that_contradict_a_store_are_refused(lab, store):
    assert len(open_data(store, eeg="c4_a1", eog="LOC-A2", trim="none", cohort="lab")) == 3
    for options in ({"eeg": "C3"}, {"eog": "none"}, {"trim": "sleepyco"}, {"cohort": "hmc"}, {"unit": "mV"}):
        with pytest.raises(InputError, match=f"already prepared, and not with --{next(iter(options))}"):
            open_data(store, **options)
    with pytest.raises(InputError, match="was prepared without --trim"):
        prepare(lab, store, ReadOptions(trim="sleepyco"))
    with pytest.raises(InputError, match="already holds other files"):
        prepare(lab, lab)


@pytest.mark.parametrize("suffix", [".npy", ".json"])
def test_a_damaged_night_is_named_and_prepare_mends_it(lab, store, suffix):
    path = open_data(store)[1].values.with_suffix(suffix)
    path.write_bytes(path.read_bytes()[:200])
    with pytest.raises(InputError, match=f"{path.name}.* damaged"):
        open_data(store)
    assert prepare(lab, store).prepared == ["b"]
    assert_sits_right(open_data(store)[1])


@pytest.mark.parametrize(
    ("change", "message"), [({"format_version": 99}, "Upgrade"), ({"nights": 3}, "damaged")]
)
def test_a_newer_or_damaged_manifest(store, change, message):
    (store / "store.json").write_text(json.dumps(json.loads((store / "store.json").read_text()) | change))
    with pytest.raises(InputError, match=message):
        open_data(store)


@posix_only
def test_a_killed_prepare_keeps_its_finished_nights(lab, tmp_path):
    # The process stalls with the second night's array written aside, and is killed there.
    stall = (
        "import pathlib, time; rename, seen = pathlib.Path.replace, []\n"
        "def replace(self, target):\n"
        "    seen.append(self.suffix)\n"
        "    if seen.count('.npy') == 2: print('stalled', flush=True); time.sleep(600)\n"
        "    return rename(self, target)\n"
        "pathlib.Path.replace = replace\n"
    )
    store = tmp_path / "store"
    with python(stall + PREPARE, lab, store) as process:
        try:
            assert process.stdout.readline() == "stalled\n"
            with pytest.raises(InputError, match="Another run is writing"):
                prepare(lab, store)
        finally:
            process.send_signal(signal.SIGKILL)
    with pytest.raises(InputError, match="has not finished"):
        open_data(store)
    report = prepare(lab, store)
    assert (report.unchanged, report.prepared) == (["a"], ["b", "c"])
    assert not list(store.rglob(".partial*"))
    for night in open_data(store):
        assert_sits_right(night)


@posix_only
def test_a_full_disk_loses_nothing(lab, store):
    write_night(lab, "d", 4, STAGES * 4)
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (400_000, 400_000))\n"
    errors = python(limit + PREPARE, lab, store).communicate()[1]
    assert f"InputError: Cannot write to {store}" in errors and "Free some space" in errors
    assert [night.name for night in open_data(store)] == ["a", "b", "c"]
    assert prepare(lab, store).prepared == ["d"]


def test_processes_that_open_a_folder_together_prepare_it_once(lab):
    code = (
        "from ssl_sleep.data import prepare, source; read = prepare.read_night\n"
        "prepare.read_night = lambda entry, options: print(entry.name) or read(entry, options)\n"
        "assert [night.signals.shape for night in source.open_data(sys.argv[1])] == [(12, 2, 3000)] * 3"
    )
    processes = [python(code, lab) for _ in range(3)]
    printed = "".join(process.communicate()[0] for process in processes)
    assert [process.returncode for process in processes] == [0] * 3
    assert sorted(printed.replace("\n", "")) == ["a", "b", "c"]


@posix_only
def test_ten_thousand_nights_open_with_few_files(store):
    manifest = read_index(store)
    first = manifest["nights"]["a"]
    write_json(
        store / "store.json", "store", manifest | {"nights": dict.fromkeys(map(str, range(10_000)), first)}
    )
    code = (
        "import resource; resource.setrlimit(resource.RLIMIT_NOFILE, (256, 256))\n"
        "from ssl_sleep.data.source import open_data\n"
        "print(sum(len(night.signals) for night in open_data(sys.argv[1])))"
    )
    assert python(code, store).communicate()[0] == "120000\n"
