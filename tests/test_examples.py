"""Each example runs on a tiny simulated cohort, and learns."""

import math
import runpy

import pytest

from ssl_sleep import Recipe, Stage, load_encoder, run_recipe
from ssl_sleep.training.log import read_log
from tests.support import ROOT, finish, start

BEYOND_GUESSING = 0.55


def main_of(name):
    return runpy.run_path(str(ROOT / "examples" / f"{name}.py"))["main"]


def test_every_example_is_tested_here():
    assert all(f"test_{path.stem}" in globals() for path in (ROOT / "examples").glob("*.py"))


def test_own_model(tiny_store):
    printed = finish(start("examples/own_model.py", "--data", tiny_store, "--steps", 40))
    assert "simulated person" in printed
    assert float(printed.split()[-1].rstrip("%")) / 100 > BEYOND_GUESSING


def test_braindecode_classifier(tiny_store):
    pytest.importorskip("braindecode")
    assert main_of("braindecode_classifier")(str(tiny_store), passes=6) > BEYOND_GUESSING


def test_sklearn_pipeline(tiny_store):
    assert main_of("sklearn_pipeline")(str(tiny_store)) > BEYOND_GUESSING


def test_own_method(tiny_store, tmp_path, own_registries, no_figures):
    summary = main_of("own_method")(str(tiny_store), tmp_path, steps=10).summary
    encoder = load_encoder(tmp_path)
    assert type(encoder).__name__ == "TwoConvolutions"
    assert (encoder.provenance.objectives, encoder.provenance.steps) == (["near-or-far"], 10)
    assert {"pretrained", "random"} <= set(summary.model) and set(summary.ratio) == {0.1, 0.5}


def test_plugin(tiny_store, tmp_path, own_registries):
    runpy.run_path(str(ROOT / "examples" / "plugin.py"))
    recipe = Recipe("own", "four-seconds", [Stage("noisy-neighbours", steps=60, batch_size=32)])
    run_recipe(recipe, tiny_store, tmp_path, evaluate=False)
    losses = [row["contrast"] for row in read_log(tmp_path / "log.jsonl")]
    assert sum(losses[-10:]) / 10 < math.log(2 * 32 - 1) - 0.5  # below chance
