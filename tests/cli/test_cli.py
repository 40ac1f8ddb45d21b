import json
import re

import numpy as np
import pandas as pd
import pytest

from tests.support import finish, start


def test_help_answers_without_torch():
    check = (
        "import sys; from ssl_sleep.cli.main import main\ntry: main()\nfinally: print('torch' in sys.modules)"
    )
    assert finish(start("-c", check, "--help")).split()[-1] == "False"
    assert finish(start("-c", check, "fit", "--help")).split()[-1] == "False"


@pytest.mark.usefixtures("no_figures")
def test_from_recordings_to_a_scored_night(cli, tmp_path):
    cli("simulate --out edf --subjects 5 --hours 0.25")
    cli("simulate --out isruc --subjects 2 --hours 0.25 --layout isruc")
    assert "5 night(s) prepared" in cli("prepare edf --out store --workers 1 --trim none")
    facts = json.loads(cli("info store --json"))
    assert (facts["n_people"], facts["n_epochs"], facts["simulated"]) == (5, 150, True)
    quick = "--method linear --ratios 0.5 --seeds 1"
    assert "simulated" in cli(f"run sslapp --data store --out run --steps 2 --batch-size 8 {quick}")
    assert json.loads(cli("info run --json"))["steps_done"] == 2
    assert json.loads(cli("info run/encoder --json"))["n_people"] == 4

    cli("embed --encoder run/encoder --data store --out embeddings")
    assert np.load(tmp_path / "embeddings" / "SC4001E0-PSG.npz")["embeddings"].shape == (30, 128)
    cli(f"run label_ratio --data embeddings --out sweep {quick}")
    direct, through_files = (pd.read_csv(f"{folder}/summary.csv").iloc[0] for folder in ("run/eval", "sweep"))
    assert (through_files["n_test"], through_files["macro_f1"]) == (direct["n_test"], direct["macro_f1"])

    (tmp_path / "unscored").mkdir()
    np.savez(
        "unscored/=night", embeddings=np.random.default_rng(0).normal(size=(50, 4)), stages=np.full(50, -1)
    )
    cli("suggest --data unscored --budget 7 --out next.csv")
    listed = pd.read_csv("next.csv")
    assert (listed["epoch"].nunique(), set(listed["night"])) == (7, {"'=night"})
    assert (listed["onset"] == 30 * listed["epoch"]).all()

    cli(f"run transfer --encoder run/encoder --source edf --target isruc --out transfer --folds 2 {quick}")
    assert "two scorers agree" in (tmp_path / "transfer" / "report.html").read_text()
    cli("run cross_validate --recipe sslapp --pair-weight 1 --data store --out folds --holdout 0.2 --steps 1")
    assert "report.html" in cli("compare run folds --out comparison")
    cli("fit --encoder run/encoder --data store --out stager --method linear")
    cli("score edf/sleep-cassette/SC4001E0-PSG.edf --model stager --out night.csv --no-picture")
    assert len(pd.read_csv("night.csv")) == 30
    (tmp_path / "edf" / "manifest.csv").write_text("file,eeg\nsleep-cassette/SC4011E0-PSG.edf,Pz-Oz\n")
    cli("score edf --model stager --out scored --no-picture")
    (statistics,) = (tmp_path / "scored").glob("*.json")
    assert "Pz-Oz" in statistics.read_text()


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("train", "Known: run, prepare"),
        ("run sslap", "Known: .*sslapp"),
        ("run sslapp --data empty", "empty"),
        ("run sslapp --data nowhere", "nowhere does not exist"),
        ("run sslapp --data {store} --encoder resnet", "Known: attnsleep"),
        ("run sslapp --data {store} --steps 0", "--steps must be at least 1"),
        ("run sslapp --data {store} --out taken", "taken already holds other files"),
        ("run sslapp --data {store} --out taken/notes.txt", "is a file"),
        ("run sslapp --data {store}/../edf --eeg O1", "O1"),
        ("run label_ratio --data {store} --out out --ratios 10", "such as 0.1 for 10 %"),
        ("run label_ratio --data {store} --out out --folds 9", "the data has 6"),
        ("run label_ratio --data {store} --out out --encoder nothing", "no encoder at nothing"),
        ("run cross_validate --out out", "--recipe is required"),
        ("fit --encoder frugal-sim --data {store} --out taken", "not a saved stager"),
        ("compare empty taken --out out", "not a saved results"),
    ],
)
def test_a_mistake_gets_one_line_and_loses_nothing(cli, tmp_path, tiny_store, line, words):
    (tmp_path / "empty").mkdir()
    (tmp_path / "taken").mkdir()
    (tmp_path / "taken" / "notes.txt").write_text("mine")
    message = cli(line.format(store=tiny_store), 2 if line == "train" else 1).splitlines()[-1]
    assert message.startswith("Error: ")
    assert re.search(words, message)
    assert (tmp_path / "taken" / "notes.txt").read_text() == "mine"
