import json
import shutil
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import torch

from ssl_sleep import (
    EarlyStopping,
    InputError,
    Protocol,
    Recipe,
    Stage,
    Sweep,
    Training,
    ablate,
    cross_validate,
    load_encoder,
    load_stager,
    open_data,
    run_recipe,
)
from ssl_sleep.cli.main import main
from ssl_sleep.data.night import Channel
from ssl_sleep.encoders.untrained import untrained_twin
from ssl_sleep.evaluation.outcomes import Outcome
from ssl_sleep.experiments import ablations
from ssl_sleep.experiments.config import configure
from ssl_sleep.experiments.scripts import load_recipe, scripts
from ssl_sleep.experiments.studies import STUDIES
from ssl_sleep.experiments.training_stages import plan_training
from ssl_sleep.training.log import read_log
from tests.support import CHANNELS, same_weights, signal_nights

pytestmark = pytest.mark.usefixtures("no_figures")
STEPS = 40
BRIEF = Training(steps=2, batch_size=4)
QUICK = Sweep(("linear",), (0.5,), seeds=1)
TWO_STAGES = Recipe(
    "two",
    "sslapp",
    [
        Stage("supcon", steps=4, batch_size=8, stopping=EarlyStopping(2)),
        Stage("supervised", steps=4, batch_size=8, freeze_encoder=True, stopping=EarlyStopping(2)),
    ],
)


def in_runs(night):
    """Neighbours then share their stage, as in a real night."""
    order = np.argsort(night.stages)
    return replace(night, values=night.signals[order], stages=night.stages[order])


def predictions(folder):
    return {path.name: Outcome.load(path).predicted.tolist() for path in (folder / "predictions").iterdir()}


@pytest.mark.parametrize("name", scripts("recipes"))
def test_every_recipe_learns_saves_and_evaluates(name, tmp_path):
    # Among ten epochs of one night, SimCLR's loss is mostly how many happen to share a stage.
    flags = {"form": "published"} if name == "pretrain" else {}
    recipe = replace(load_recipe(name)(**flags), sweep=QUICK)
    nights = list(map(in_runs, signal_nights(4, epochs=30)))
    results = run_recipe(recipe, nights, tmp_path, training=Training(STEPS, 10, precision="fp32"))
    encoder = load_encoder(tmp_path / "encoder")
    assert encoder.provenance.n_people == 3
    assert set(results.summary["n_test"]) == {30}
    accuracy = results.summary.set_index("model")["accuracy"]
    assert accuracy["band-power"] == 1
    assert accuracy.iloc[0] > 0.4  # twice what guessing gets

    # A probe tells these stages apart even behind an untrained encoder, so the training must show too.
    untrained = dict(untrained_twin(encoder).named_parameters())
    assert all(
        not torch.equal(value, untrained[key]) for key, value in encoder.named_parameters() if value.ndim > 1
    )
    log = pd.DataFrame(read_log(tmp_path / "log.jsonl"))
    assert len(log) == STEPS * len(recipe.stages)
    losses = log.filter(regex="^(?!step|stage|spread|validation)")[:STEPS].sum(axis=1)
    assert losses[-10:].mean() < losses[:10].mean() - 2 * losses[:10].sem()


@pytest.mark.parametrize("study", STUDIES)
def test_every_variant_of_a_study_is_another_recipe_that_can_be_built(study):
    name, variants = STUDIES[study]
    recipes = [load_recipe(name)(**options) for options in variants.values()]
    assert len({repr(recipe) for recipe in recipes}) == len(variants) > 1
    nights = signal_nights(1, epochs=400)
    for recipe in recipes:
        config = configure(recipe, BRIEF, Protocol(), CHANNELS)
        assert plan_training(config, nights, [], joint=False).batch_sizes[0] == 4


def test_an_ablation_compares_its_variants_beside_one_set_of_controls(tmp_path):
    variants = ("simclr", "simsiam")
    table = ablate(
        "objectives", signal_nights(8, 10), tmp_path, variants=variants, plan=QUICK, training=BRIEF
    )
    assert table.groupby("run")["model"].apply(sorted).to_dict() == {
        "simclr": ["band-power", "pretrained", "random", "random-plain"],
        "simsiam": ["pretrained"],
    }
    with pytest.raises(InputError, match=r"Known: .*objectives"):
        ablate("objective", "simulated", tmp_path)


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("--study sslapp-mask-ratio --preset paper", Sweep("head", (0.1, 0.2), 5, "epoch")),
        ("--study sslapp-components --preset paper --seeds 2", Sweep("head", (0.1, 0.2), 2, "epoch")),
        ("--study sslapp-mask-ratio", Sweep("linear", (0.01, 0.1), 3)),
        ("--study objectives --preset paper --method svm", Sweep("svm", (0.01, 0.1), 3)),
    ],
)
def test_a_study_is_evaluated_as_its_paper_did(flags, expected, tmp_path, monkeypatch):
    plans = []
    monkeypatch.setattr(ablations, "run_recipe", lambda recipe, *_, **__: plans.append(recipe.sweep))
    monkeypatch.setattr(ablations, "compare", lambda *_: None)
    monkeypatch.setattr(
        sys, "argv", ["ssl-sleep", "run", "ablations", "--out", str(tmp_path), *flags.split()]
    )
    main()
    assert plans[:2] == [expected, replace(expected, controls=False)]


def test_a_label_ratio_holds_for_the_probe_of_a_recipe_that_pretrains_without_labels(tmp_path):
    recipe = Recipe("few", "sslapp", [Stage("simclr", 1, batch_size=4)], sweep=QUICK, label_ratio=0.25)
    fits = cross_validate(recipe, signal_nights(4, epochs=10), tmp_path, folds=2).fits
    assert (len(fits), set(fits["ratio"]), set(fits["n_labels"])) == (6, {0.25}, {5})


def test_the_paper_preset_brings_its_channels_and_size(tiny_store, tmp_path):
    run_recipe(
        load_recipe("sleepyco")("paper"),
        tiny_store.parent / "edf",
        tmp_path,
        training=Training(1, 2),
        holdout=5,
        evaluate=False,
    )
    encoder = load_encoder(tmp_path)
    assert encoder.roles == ["eeg"]
    assert sum(weights.numel() for weights in encoder.parameters()) == 1_543_621


def test_test_labels_in_a_store_change_no_weight_and_no_prediction(tiny_store, tmp_path):
    nights = open_data(tiny_store)
    run_recipe(TWO_STAGES, nights, tmp_path / "true")
    (fold,) = json.loads((tmp_path / "true" / "eval" / "splits-subject.json").read_text())["folds"]
    tested = {entry["night"] for entry in fold["test"]}
    changed = [replace(n, stages=np.roll(n.stages, 30)) if n.name in tested else n for n in nights]
    run_recipe(TWO_STAGES, changed, tmp_path / "changed")
    assert same_weights(*(load_encoder(tmp_path / run).state_dict() for run in ("true", "changed")))
    assert predictions(tmp_path / "true" / "eval") == predictions(tmp_path / "changed" / "eval")


def test_a_frozen_stage_leaves_the_encoder_alone_and_later_stages_resume(tmp_path):
    nights = signal_nights(5, epochs=10)
    run_recipe(replace(TWO_STAGES, stages=TWO_STAGES.stages[:1]), nights, tmp_path / "first", evaluate=False)
    run_recipe(TWO_STAGES, nights, tmp_path / "both", evaluate=False)
    assert same_weights(*(load_encoder(tmp_path / run).state_dict() for run in ("first", "both")))
    expected, log = (
        load_stager(tmp_path / "both").predict(nights[0]),
        read_log(tmp_path / "both" / "log.jsonl"),
    )
    shutil.rmtree(tmp_path / "both" / "stager")
    run_recipe(TWO_STAGES, nights, tmp_path / "both", evaluate=False)
    assert np.array_equal(load_stager(tmp_path / "both").predict(nights[0]), expected)
    assert read_log(tmp_path / "both" / "log.jsonl") == log


def test_cross_validation_keeps_validation_apart_and_continues(tmp_path):
    nights = signal_nights(6, epochs=10)
    results = cross_validate(TWO_STAGES, nights, tmp_path, folds=3)
    folds, validation = (
        json.loads((tmp_path / f"splits-{k}.json").read_text())["folds"] for k in ("subject", "validation")
    )
    for fold, names in zip(folds, validation, strict=True):
        assert len(names) == 1
        assert names[0] in [entry["night"] for entry in fold["train"]]
    assert results.summary["n_test"].tolist() == [60, 60]
    assert results.fits.query("model == 'two'")["silhouette"].between(-1, 1).all()
    expected, kept = predictions(tmp_path), (tmp_path / "folds" / "0" / "log.jsonl").stat().st_mtime_ns
    next(tmp_path.glob("predictions/two_*fold2.npz")).unlink()
    shutil.rmtree(tmp_path / "folds" / "2")
    cross_validate(TWO_STAGES, nights, tmp_path, folds=3)
    assert predictions(tmp_path) == expected
    assert (tmp_path / "folds" / "0" / "log.jsonl").stat().st_mtime_ns == kept


def test_cohorts_with_other_channels_are_pretrained_on_together(tmp_path):
    nights = signal_nights(2, 10) + signal_nights(2, 10, "other", (Channel("C4-M1", "eeg"),))
    run_recipe(Recipe("mixed", "sslapp", [Stage("simclr", 1, batch_size=40)]), nights, tmp_path, holdout=0)
    facts = load_encoder(tmp_path).provenance
    assert (facts.n_people, facts.batch_size, len(facts.channels)) == (4, 40, 2)


def test_a_later_stage_that_cannot_work_is_refused_before_anything_is_written(tmp_path):
    recipe = Recipe("late", "sslapp", [Stage("simclr", 1), Stage("relative-positioning", 1)])
    with pytest.raises(InputError, match="usable epochs in a row"):
        run_recipe(recipe, signal_nights(3, epochs=5), tmp_path / "run")
    assert not (tmp_path / "run").exists()
