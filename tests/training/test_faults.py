"""Real processes that are killed, interrupted or starved of disk."""

import resource
import shutil
import signal

import numpy as np
import pandas as pd
import pytest

from ssl_sleep.core.tensor_files import read_tensors
from ssl_sleep.training.log import read_log
from tests.support import embedded_nights, finish, free_port, same_weights, start, wait_until

pytestmark = pytest.mark.xdist_group("faults")
STEPS = 120

# Dies with half of the third checkpoint on disk.
DIE_WHILE_SAVING = """
import os, signal
from ssl_sleep.core import tensor_files
from ssl_sleep.cli.main import main
save = tensor_files.save_file
def torn(tensors, path, metadata):
    save(tensors, path, metadata)
    if path.name.endswith("36.safetensors"):
        os.truncate(path, path.stat().st_size // 2)
        os.kill(os.getpid(), signal.SIGKILL)
tensor_files.save_file = torn
main()
"""


@pytest.fixture(scope="module")
def recipe(tiny_store):
    flags = ["--data", tiny_store, "--steps", STEPS, "--batch-size", 4, "--segments", 2, "--no-eval"]
    flags.append("--no-equalise")  # whose temporary file a small disk would refuse before any checkpoint

    def begin(out, *more, entry=("-m", "ssl_sleep"), **options):
        return start(*entry, "run", "sslapp", *flags, "--out", out, *more, **options)

    return begin


@pytest.fixture(scope="module")
def unbroken(recipe, tmp_path_factory):
    out = tmp_path_factory.mktemp("unbroken")
    finish(recipe(out))
    return out


def logged(out):
    return len(read_log(out / "log.jsonl"))


def weights(out):
    return read_tensors(out / "encoder" / "model.safetensors")[0]


def one_message(output, text):
    return "Traceback" not in output and output.count("Error:") == 1 and text in output


def test_a_run_survives_one_fault_after_another_and_ends_as_an_unbroken_one(recipe, unbroken, tmp_path):
    finish(recipe(tmp_path, entry=("-c", DIE_WHILE_SAVING)), -signal.SIGKILL)
    assert list((tmp_path / "checkpoints").glob(".partial-*"))

    running = recipe(tmp_path)
    wait_until(lambda: logged(tmp_path) > 40, running)
    running.send_signal(signal.SIGSTOP)
    assert one_message(finish(recipe(tmp_path), 1), f"Another run is writing to {tmp_path}")
    running.kill()
    assert f"from step 24 of {STEPS}" in finish(running, -signal.SIGKILL)

    for interruption in (signal.SIGTERM, signal.SIGINT):
        target = logged(tmp_path) + 1
        running = recipe(tmp_path)
        wait_until(lambda: logged(tmp_path) >= target, running)  # noqa: B023
        running.send_signal(interruption)
        assert one_message(finish(running, 1), f"saved step {logged(tmp_path)}.")

    def small_disk():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))

    saved = logged(tmp_path)
    assert one_message(finish(recipe(tmp_path, preexec_fn=small_disk), 1), str(tmp_path / "checkpoints"))
    assert f"from step {saved} of" in finish(recipe(tmp_path))
    assert same_weights(weights(tmp_path), weights(unbroken))
    losses = [
        pd.DataFrame(read_log(out / "log.jsonl")).drop(columns="spread") for out in (tmp_path, unbroken)
    ]
    pd.testing.assert_frame_equal(*losses)


def test_other_settings_are_refused_and_nothing_changes(recipe, unbroken, tmp_path):
    shutil.copytree(unbroken, tmp_path / "run")
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.*") if path.is_file()}
    assert one_message(finish(recipe(tmp_path / "run", "--seed", 1), 1), "--seed was 0, and is now 1")
    assert before == {path: path.read_bytes() for path in before}


def test_when_one_of_two_processes_dies_the_other_says_so_and_one_can_go_on(recipe, tmp_path):
    group = {"WORLD_SIZE": "2", "MASTER_ADDR": "127.0.0.1", "MASTER_PORT": str(free_port())}
    first, second = (recipe(tmp_path, env=group | {"RANK": rank, "LOCAL_RANK": rank}) for rank in "01")
    wait_until(lambda: logged(tmp_path) > 20, first)
    second.kill()
    finish(second, -signal.SIGKILL)
    assert one_message(finish(first, 1), "Another process of this run stopped")
    assert "began on 2 process(es) and goes on with 1" in finish(recipe(tmp_path))
    assert [row["step"] for row in read_log(tmp_path / "log.jsonl")] == list(range(1, STEPS + 1))


def test_a_killed_sweep_continues_without_redoing_its_fits(tmp_path):
    (tmp_path / "data").mkdir()
    for night in embedded_nights(5):
        np.savez(tmp_path / "data" / night.name, embeddings=night.embeddings, stages=night.stages)
    command = [
        "evals/label_ratio.py",
        "--data",
        tmp_path / "data",
        "--out",
        tmp_path / "out",
        "--method",
        "linear",
    ]

    def fits():
        return {path: path.stat().st_mtime_ns for path in tmp_path.glob("out/predictions/[!.]*")}

    running = start(*command)
    wait_until(lambda: len(fits()) > 5, running)
    running.kill()
    finish(running, -signal.SIGKILL)
    done = fits()
    assert f"{len(done)} of 275 fits are done" in finish(start(*command))
    assert done.items() < fits().items()
    assert len(pd.read_csv(tmp_path / "out" / "results.csv")) == 11 * 5 * 5
