"""A user's own encoders and objectives, from files and from installed packages."""

import json
import shutil
import sys

import pandas as pd
import pytest
import torch

from ssl_sleep import InputError, create_encoder, list_encoders, load_encoder, save_encoder
from ssl_sleep.cli.commands import COMMANDS
from ssl_sleep.encoders import ENCODERS
from ssl_sleep.experiments.scripts import scripts
from ssl_sleep.training.log import read_log
from tests.support import ROOT

NETWORK = """
import pathlib, torch, ssl_sleep
pathlib.Path("ran").touch()

class MyNet(ssl_sleep.Encoder):
    def __init__(self, n_chans):
        super().__init__(n_chans, (4,))
        self.conv = torch.nn.Conv1d(n_chans, 4, 50, 50)

    def feature_maps(self, x):
        return [self.conv(x)]
"""


@pytest.fixture(autouse=True)
def as_in_a_new_process(monkeypatch, own_registries, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    for name, module in list(sys.modules.items()):
        if str(vars(module).get("__file__")).startswith(str(tmp_path)):
            del sys.modules[name]


@pytest.fixture
def fresh(cli):
    """Each command starts with only the built-in encoders."""
    built_in = dict(ENCODERS.entries)

    def run(line, status=0):
        ENCODERS.entries = dict(built_in)
        return cli(line, status)

    return run


@pytest.mark.usefixtures("no_figures")
def test_a_plugin_goes_from_pretraining_to_a_scored_night_and_an_export(fresh, tiny_store, tmp_path):
    shutil.copy(ROOT / "examples" / "plugin.py", "mine.py")
    shutil.copy(min(tiny_store.parent.rglob("*-PSG.edf")), "night.edf")
    method = "--encoder four-seconds --objective noisy-neighbours"
    own = f"--plugin mine.py --data {tiny_store}"
    fresh(f"run pretrain {own} {method} --steps 4 --no-eval --out run")
    assert all({"contrast", "cosine"} <= row.keys() for row in read_log(tmp_path / "run" / "log.jsonl"))
    fresh(f"run label_ratio {own} --encoder run --method linear --ratios 0.5 --seeds 1 --out sweep")
    assert set(pd.read_csv("sweep/summary.csv")["model"]) == {"pretrained", "random", "band-power"}
    fresh(f"fit {own} --encoder run --method linear --out stager")
    assert "--plugin" in fresh("score night.edf --model stager --out night.csv", status=1)
    fresh("score --plugin mine.py night.edf --model stager --out night.csv --no-picture")
    assert len(pd.read_csv("night.csv")) == 80
    fresh("export run --plugin mine.py --out own.pt2")
    x = torch.randn(5, 2, 3000)
    torch.testing.assert_close(torch.export.load("own.pt2").module()(x), load_encoder("run")(x))


@pytest.mark.parametrize("command", [*COMMANDS, *(f"run {name}" for name in scripts("recipes", "evals"))])
def test_every_command_takes_a_plugin(cli, command):
    assert "--plugin FILE.py" in cli(f"{command} --help")


@pytest.mark.parametrize("file", ["networks.py", "random.py", "my-net.v2.py"])
def test_a_class_needs_no_registering_and_its_file_hides_no_module(fresh, tiny_store, tmp_path, file):
    import random

    (tmp_path / file).write_text(NETWORK)
    fresh(f"embed --plugin {file} --encoder my-net --data {tiny_store} --out embedded")
    assert json.loads(fresh("info embedded --json"))["embedding_dim"] == 4
    assert sys.modules["random"] is random


def test_a_saved_encoder_runs_no_file_even_beside_it(fresh, tiny_store, tmp_path):
    (tmp_path / "networks.py").write_text(NETWORK)
    own = "--plugin networks.py --encoder my-net"
    fresh(f"run pretrain {own} --data {tiny_store} --steps 2 --no-eval --out run")
    (tmp_path / "ran").unlink()
    config = json.loads((tmp_path / "run/encoder/config.json").read_text())
    for name in ("my-net", "networks", "networks:MyNet", "networks.py", "braindecode:BIOT:lab/name"):
        (tmp_path / "run/encoder/config.json").write_text(json.dumps(config | {"name": name}))
        assert "run/encoder" in fresh("export run --out own.pt2", status=1)
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "mine.py is not a Python file"),
        ("import torch\ntorch.ones(2) @ torch.ones(3)", "mine.py, line 2"),
        ("def broken(:", "SyntaxError"),
        ("import absent_package", "No module named 'absent_package'"),
    ],
)
def test_a_broken_plugin_is_one_line(cli, tmp_path, text, message):
    if text:
        (tmp_path / "mine.py").write_text(text)
    said = cli("info frugal-sim --plugin mine.py", status=1)
    assert message in said and len(said.splitlines()) == 1


@pytest.mark.parametrize("flag", ["--encoder", "--objective"])
def test_a_forgotten_plugin_is_named_before_the_data_is_opened(cli, flag):
    assert "give its file with --plugin" in cli(f"run pretrain {flag} mine --data absent", status=1)


@pytest.mark.usefixtures("no_figures")
def test_a_study_is_a_file_that_may_also_be_the_plugin(cli, tiny_store, tmp_path):
    study = """
def recipe(length: int = 1):
    return ssl_sleep.Recipe("mine", MyNet, [ssl_sleep.Stage("simclr", length, batch_size=8)])

variants = {"short": {}, "long": {"length": 3}}
"""
    (tmp_path / "study.py").write_text(NETWORK + study)
    cli(
        f"run ablations --study study.py --plugin study.py --data {tiny_store} --ratios 0.5 --seeds 1 --out s"
    )
    assert [load_encoder(f"s/{name}").provenance.steps for name in ("short", "long")] == [1, 3]
    assert (tmp_path / "s" / "comparison" / "report.html").exists()


@pytest.mark.parametrize(
    ("variants", "message"),
    [
        ("[1, 2]", "must define recipe"),
        ("{'../up': {}}", "cannot name a variant's folder"),
        ("{'a': {}, 'b': {'depth': 2}}", "The variant b cannot be made"),
    ],
)
def test_a_faulty_study_is_refused_before_any_training(cli, tmp_path, variants, message):
    (tmp_path / "study.py").write_text(f"recipe = 'sslapp'\nvariants = {variants}")
    assert message in cli("run ablations --study study.py --out s", status=1)
    assert not (tmp_path / "s").exists()


def test_an_installed_package_is_imported_only_when_its_name_is_used(tmp_path, monkeypatch):
    site = tmp_path / "site"
    (site / "lab_nets-1.0.dist-info").mkdir(parents=True)
    (site / "lab_nets.py").write_text(NETWORK)
    (site / "lab_nets-1.0.dist-info" / "METADATA").write_text("Name: lab-nets\nVersion: 1.0\n")
    (site / "lab_nets-1.0.dist-info" / "entry_points.txt").write_text(
        "[ssl_sleep.encoders]\nlab-net = lab_nets:MyNet\nbroken = absent:Net\nutime = lab_nets:MyNet\n"
    )
    monkeypatch.syspath_prepend(site)
    list_encoders()
    monkeypatch.delattr(ENCODERS, "_installed")  # so that it looks again, and forgets this afterwards
    assert {"lab-net", "broken"} <= set(list_encoders())
    assert type(create_encoder("utime", preset="small")).__name__ == "UTime"
    assert not (tmp_path / "ran").exists()
    save_encoder(create_encoder("lab-net", 2), "saved")
    assert type(load_encoder("saved")).__name__ == "MyNet"
    with pytest.raises(InputError, match="'broken' cannot be imported from absent:Net"):
        create_encoder("broken")
