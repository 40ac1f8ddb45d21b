"""A folder goes on only with what it was begun with, and its record says what really ran."""

import json
from dataclasses import replace
from typing import ClassVar

import pytest
import torch

from ssl_sleep import (
    BatchSpec,
    EarlyStopping,
    InputError,
    Objective,
    Optim,
    Protocol,
    Recipe,
    Stage,
    Sweep,
    Training,
    cross_validate,
    run_recipe,
)
from ssl_sleep.data.options import for_cohort
from ssl_sleep.encoders import ENCODERS
from ssl_sleep.experiments.config import configure, resolved_in
from ssl_sleep.experiments.scripts import load_recipe
from ssl_sleep.objectives import OBJECTIVES
from tests.support import CHANNELS, signal_nights

pytestmark = pytest.mark.usefixtures("no_figures")
NIGHTS = signal_nights(4, epochs=10)
FP32 = Training(precision="fp32")
RECIPE = Recipe(
    "mine",
    "sslapp",
    [Stage("mine", steps=2, batch_size=4)],
    sweep=Sweep(("linear",), (0.5,), 1, controls=False),
)


class Mine(Objective):
    small: ClassVar = {"weight": 1.0}
    optim = Optim(lr=0.01)

    def __init__(self, encoder, weight=5.0, size=lambda x: x.square()):
        super().__init__()
        self.encoder, self.weight, self.size = encoder, weight, size

    def forward(self, batch, phase):
        return {"size": self.weight * self.size(self.encoder(batch.x)).mean()}


@pytest.fixture(autouse=True)
def mine(monkeypatch):
    monkeypatch.setitem(OBJECTIVES.entries, "mine", Mine)


def run(out, training=FP32):
    return run_recipe(RECIPE, NIGHTS, out, training=training)


def folds(out, training=FP32):
    return cross_validate(RECIPE, NIGHTS, out, folds=2, training=training)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*.*") if path.is_file()}


EDITS = {
    "stages 1 optimisers main lr was 0.01, and is now 0.5": lambda: (Mine, "optim", Optim(lr=0.5)),
    "stages 1 options weight was 1.0, and is now 2.0": lambda: (Mine, "small", {"weight": 2.0}),
    "stages 1 batch near was 2, and is now 3": lambda: (Mine, "batch", BatchSpec(near=3)),
    "encoder_options norm_scale was 1.0, and is now 0.5": lambda: (
        ENCODERS.get("sslapp"),
        "small",
        ENCODERS.get("sslapp").small | {"norm_scale": 0.5},
    ),
}


@pytest.mark.parametrize("work", [run, folds])
@pytest.mark.parametrize("message", EDITS)
def test_an_edited_default_is_refused_and_nothing_changes(work, message, tmp_path, monkeypatch):
    work(tmp_path)
    before = contents(tmp_path)
    monkeypatch.setattr(*EDITS[message]())
    with pytest.raises(InputError, match=message):
        work(tmp_path)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(("work", "record"), [(run, "config.json"), (folds, "protocol.json")])
def test_another_precision_is_refused_and_auto_goes_on_in_the_recorded_one(
    work, record, tmp_path, monkeypatch
):
    work(tmp_path)
    before = (tmp_path / record).read_bytes()
    with pytest.raises(InputError, match='precision was "fp32", and is now "bf16"'):
        work(tmp_path, Training(precision="bf16"))
    monkeypatch.setattr("ssl_sleep.training.devices._has_bf16", lambda: True)
    work(tmp_path, Training())
    assert (tmp_path / record).read_bytes() == before
    assert resolved_in(json.loads(before))["precision"] == "fp32"


def test_a_function_among_the_options_is_the_same_in_a_new_process(tmp_path, monkeypatch):
    expected = run(tmp_path).fits
    monkeypatch.setattr(Mine.__init__, "__defaults__", (5.0, eval("lambda x: x.square()")))
    Mine.__init__.__defaults__[1].__qualname__ = "Mine.<lambda>"
    assert run(tmp_path).fits.equals(expected)


def test_other_finetuning_steps_are_refused_by_a_cross_validation(tmp_path):
    def tuned(steps):
        recipe = replace(RECIPE, sweep=replace(RECIPE.sweep, method=("finetune",), finetune_steps=steps))
        cross_validate(recipe, NIGHTS, tmp_path, holdout=0.25)

    tuned(1)
    with pytest.raises(InputError, match="--finetune-steps was 1, and is now 2"):
        tuned(2)


def paper_stages(name, cohort, training=FP32, **options):
    recipe = load_recipe(name)("paper", **options)
    return configure(recipe, training, for_cohort(recipe.protocols, cohort), CHANNELS[:1]).recipe.stages


def test_the_papers_train_otherwise_on_their_large_cohorts():
    assert [stage.stopping.every for stage in paper_stages("sleepyco", "sleep-edf")] == [50, 500]
    assert [stage.stopping.every for stage in paper_stages("sleepyco", "shhs")] == [500, 5000]
    assert [stage.stopping.every for stage in paper_stages("sleepyco", "shhs", contrastive=False)] == [5000]
    assert [paper_stages("iitnet", cohort)[0].batch_size for cohort in ("shhs", "mass")] == [256, 128]
    assert paper_stages("iitnet", "mass", Training(batch_size=8))[0].batch_size == 8


def test_a_protocols_batch_size_reaches_the_run(tmp_path):
    recipe = replace(
        RECIPE, encoder="tinysleepnet", preset="paper", protocols={"test": Protocol(batch_size=6)}
    )
    run_recipe(recipe, NIGHTS, tmp_path, evaluate=False)
    assert json.loads((tmp_path / "encoder" / "config.json").read_text())["provenance"]["batch_size"] == 6


def test_resolving_draws_no_random_number_and_refuses_what_cannot_be_watched():
    state = torch.get_rng_state()
    configure(RECIPE, FP32, Protocol(), CHANNELS)
    assert torch.equal(torch.get_rng_state(), state)
    watching = replace(RECIPE, stages=[Stage("mine", 2, stopping=EarlyStopping(watch="accuracy"))])
    with pytest.raises(InputError, match="can watch only its loss"):
        configure(watching, FP32, Protocol(), CHANNELS)
