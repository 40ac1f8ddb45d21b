"""Each example runs on a tiny simulated cohort, and learns."""

import runpy

import pytest

from ssl_sleep import load_encoder
from ssl_sleep.encoders import ENCODERS
from ssl_sleep.objectives import OBJECTIVES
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


def test_own_method(tiny_store, tmp_path, monkeypatch, no_figures):
    for registry in (ENCODERS, OBJECTIVES):
        monkeypatch.setattr(registry, "entries", dict(registry.entries))
    summary = main_of("own_method")(str(tiny_store), tmp_path, steps=10).summary
    encoder = load_encoder(tmp_path)
    assert type(encoder).__name__ == "TwoConvolutions"
    assert (encoder.provenance.objectives, encoder.provenance.steps) == (["near-or-far"], 10)
    assert {"pretrained", "random"} <= set(summary.model) and set(summary.ratio) == {0.1, 0.5}
