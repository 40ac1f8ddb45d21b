"""What a run says of its devices."""

import json
import logging
from types import SimpleNamespace

import pytest
import torch

from ssl_sleep import ReadOptions, Recipe, Stage, Sweep, Training, run_recipe
from ssl_sleep.cli import commands
from ssl_sleep.training import forecast, hardware
from tests.support import signal_nights


@pytest.fixture
def machine(monkeypatch, tmp_path):
    """One process on a CPU, with a CUDA build of torch and no driver."""
    state = SimpleNamespace(device=torch.device("cpu"), num_processes=1)
    monkeypatch.setattr(hardware, "processes", lambda: state)
    monkeypatch.setattr(hardware, "DRIVER", tmp_path / "driver")
    monkeypatch.setattr(torch.version, "cuda", "13.0")
    for name in (*hardware.GRANTS, "ACCELERATE_USE_CPU"):
        monkeypatch.delenv(name, raising=False)
    return state


@pytest.mark.parametrize(
    ("n_processes", "variables", "driver", "cuda", "preset", "said"),
    [
        (1, {}, None, "13.0", "small", None),
        (2, {"ACCELERATE_USE_CPU": "1"}, "580.65.06", "13.0", "small", None),
        (1, {"CUDA_VISIBLE_DEVICES": ""}, "580.65.06", "13.0", "small", None),
        (1, {}, None, "13.0", "paper", "can take days"),
        (4, {}, None, "13.0", "small", "login node"),
        (4, {"CUDA_VISIBLE_DEVICES": ""}, "580.65.06", "13.0", "small", "hides every GPU"),
        (1, {}, "535.104.05", "13.0", "small", "driver 580 or later, and this one is 535.104"),
        (1, {}, "535.104.05", "12.4", "small", "nvidia-smi"),
        (1, {"SLURM_JOB_GPUS": "0"}, None, None, "small", "without CUDA"),
    ],
)
def test_the_likely_cause_of_running_on_a_cpu(
    machine, monkeypatch, caplog, n_processes, variables, driver, cuda, preset, said
):
    machine.num_processes = n_processes
    monkeypatch.setattr(torch.version, "cuda", cuda)
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    if driver:
        hardware.DRIVER.write_text(f"NVRM version: NVIDIA UNIX x86_64 Kernel Module  {driver}  Sat Aug 19")
    hardware.warn_of_hardware(preset)
    assert (said in caplog.text and "WARNING: " in caplog.messages[0]) if said else not caplog.text


@pytest.mark.parametrize(("capability", "warns"), [((7, 0), True), ((8, 9), False)])
def test_a_gpu_that_is_too_old_for_this_torch(machine, monkeypatch, caplog, capability, warns):
    machine.device = torch.device("cuda")
    monkeypatch.setattr(torch.cuda, "get_arch_list", lambda: ["sm_75", "sm_86", "sm_100", "compute_120"])
    monkeypatch.setattr(torch.cuda, "get_device_capability", lambda _: capability)
    monkeypatch.setattr(torch.cuda, "get_device_name", lambda _: "V100")
    hardware.warn_of_hardware("paper")
    assert ("no kernels for a V100" in caplog.text) == warns


def test_the_expected_time_follows_from_the_first_parts(tmp_path, monkeypatch, caplog):
    clock = SimpleNamespace(now=0)
    monkeypatch.setattr(forecast, "time", SimpleNamespace(monotonic=lambda: clock.now))
    caplog.set_level(logging.INFO, "ssl_sleep")
    expecting = forecast.Forecast(tmp_path, "Training", 90_000, "bf16", is_kept=True)
    for clock.now in (2, 4, 60):
        expecting.advance(10)
    assert len(caplog.messages) == 1 and "about 5 hours" in caplog.text
    assert json.loads((tmp_path / "devices.jsonl").read_text())["expected_seconds"] == 18_000


@pytest.mark.usefixtures("no_figures")
def test_a_run_and_its_sweep_print_and_record_their_devices(tmp_path, caplog):
    caplog.set_level(logging.INFO, "ssl_sleep")
    recipe = Recipe(
        "tiny", "sslapp", [Stage("simclr", steps=2, batch_size=8)], sweep=Sweep(ratios=0.5, seeds=1)
    )
    run_recipe(recipe, signal_nights(3, 10), tmp_path, training=Training(precision="fp32"))
    lines = [
        line
        for name in (".", "eval")
        for line in (tmp_path / name / "devices.jsonl").read_text().splitlines()
    ]
    records = list(map(json.loads, lines))
    works = ["Training (simclr), 2 steps", "3 fit(s) of linear", "3 fit(s) of head"]
    assert sorted(record["work"] for record in records) == sorted(works)
    for record in records:
        assert f"on {record['devices']}, in fp32" in caplog.text and record["precision"] == "fp32"


@pytest.mark.parametrize(
    ("command", "options", "works"),
    [
        (commands.embed, {}, ["Embedding"]),
        (commands.fit, {"method": "linear"}, ["Embedding"]),
        (commands.fit, {"method": "finetune"}, ["Training,"]),
    ],
)
def test_embedding_and_fitting_print_and_record_their_devices(tmp_path, caplog, command, options, works):
    caplog.set_level(logging.INFO, "ssl_sleep")
    command(
        encoder="frugal-sim", out=tmp_path / "out", read=ReadOptions(), data=signal_nights(2, 10), **options
    )
    records = list(map(json.loads, (tmp_path / "out" / "devices.jsonl").read_text().splitlines()))
    assert [record["work"].split()[0] for record in records] == works
    assert f"on {hardware.hardware()}, in {records[0]['precision']}" in caplog.text
