"""One fold of a recipe: its validation people, its record, and its test beside the controls."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ssl_sleep.core.errors import notice
from ssl_sleep.core.files import write_json
from ssl_sleep.data.night import Night
from ssl_sleep.data.splits import Split, hide_labels, hold_out, people, scored_people, split_off
from ssl_sleep.evaluation.contenders import Contender
from ssl_sleep.evaluation.embedding import embedded
from ssl_sleep.evaluation.methods.network import Network
from ssl_sleep.evaluation.metrics import silhouette
from ssl_sleep.evaluation.outcomes import Group, Key, Outcome
from ssl_sleep.evaluation.results import begin_results, data_identity, describe, describe_folds, save_view
from ssl_sleep.pipelines.recipe import Protocol, Recipe, Training
from ssl_sleep.pipelines.stages import StagedTraining

VALIDATION_SHARE = 0.15


def validation_people(recipe: Recipe, pool: Sequence[Night], protocol: Protocol, fold: int = 0) -> list[str]:
    """Training people set aside for early stopping, if any stage stops early."""
    if not any(stage.stopping for stage in recipe.stages):
        return []
    available = len(scored_people(pool))
    if available < 2:
        notice("There are too few scored people to validate on, so there is no early stopping.")
        return []
    size = protocol.validation or VALIDATION_SHARE
    if size > available / 2:
        notice(f"The paper's {size:g} validation people are too many for this cohort; using fewer.")
        size = VALIDATION_SHARE
    return people(hold_out(pool, size, seed=1 + fold).test)


def recipe_settings(recipe: Recipe, training: Training) -> dict[str, Any]:
    """What decides the trained weights, as JSON values."""
    described = {name: value for name, value in asdict(recipe).items() if name not in ("sweep", "protocols")}
    flags = {
        f"--{name.replace('_', '-')}": getattr(training, name) for name in ("steps", "batch_size", "seed")
    }
    flags |= {"--accumulate": training.accumulate, "--draw": recipe.sweep.draw}
    return json.loads(json.dumps(flags | described, default=repr))


def fold_key(recipe: Recipe, seed: int, fold: int) -> Key:
    supervised = recipe.stages[-1].objective == "supervised" or recipe.stages[-1].stager
    method = "finetune" if supervised else recipe.sweep.method[0]
    return Key(Group(recipe.name, method, "subject", "target", recipe.label_ratio), seed, fold)


def begin_folds(
    folder: Path,
    recipe: Recipe,
    training: Training,
    folds: Sequence[Split],
    validation: Sequence[Sequence[str]],
) -> None:
    nights = [*folds[0].train, *folds[0].test]
    settings = recipe_settings(recipe, training) | {
        "data": data_identity(nights),
        "folds": [people(fold.test) for fold in folds],
        "validation people": [sorted(chosen) for chosen in validation],
    }
    stages = ", then ".join(stage.stager or stage.objective for stage in recipe.stages)
    about = {
        "Recipe": f"{recipe.name}, {recipe.preset} preset: {stages}, on the {recipe.encoder} encoder",
        "Data": describe(nights),
        "Channels": ", ".join(name for name, _ in max((night.channels for night in nights), key=len)),
        "Split by subject": describe_folds("subject", folds),
        "Validation": f"{len(validation[0])} of each fold's training people",
    }
    simulated = any(night.simulated for night in nights)
    begin_results(folder, settings, {"subject": folds}, about, [], simulated)
    names = [[night.name for night in split_off(nights, chosen).test] for chosen in validation]
    write_json(folder / "splits-validation.json", "results", {"simulated": simulated, "folds": names})


def evaluate_fold(folder: Path, staged: StagedTraining, split: Split, fold: int) -> None:
    """Save the predictions of the controls and then of the trained recipe, which mark the fold as done."""
    recipe, encoder = staged.recipe, staged.encoder
    key = fold_key(recipe, staged.training.seed, fold)
    train = staged.nights if encoder.provenance.n_labels else split.train
    blind = hide_labels(split.test)

    def frozen(contender: Contender) -> tuple[list[np.ndarray], list[np.ndarray]]:
        embed = contender.embedder(encoder, encoder.roles)
        pool, test = (
            [embedded(n, embed(n)) if contender.reads else n for n in side] for side in (train, blind)
        )
        model = contender.fitter(pool, encoder, recipe.sweep.finetune_steps)(pool, key.seed)
        features = [(night.embeddings if contender.reads else embed(night))[night.usable] for night in test]
        return [model.predict(night) for night in test], features

    controls = ["band-power"] if staged.stager else ["band-power", "random"]
    for control in controls if recipe.sweep.controls else ():
        control_key = key._replace(group=key.group._replace(model=control, method="linear"))
        Outcome.of(control_key, train, split.test, frozen(Contender(control, "linear"))[0]).save(
            folder / "predictions"
        )
    if staged.stager:
        probabilities, features = map(list, zip(*map(Network(staged.stager).stage, blind), strict=True))
    else:
        probabilities, features = frozen(Contender("pretrained", key.group.method))
    scored = [(part, night) for part, night in zip(features, split.test, strict=True) if night.scored.any()]
    points = np.concatenate([part[night.scored[night.usable]] for part, night in scored])
    stages = np.concatenate([night.stages[night.scored] for _, night in scored])
    if fold == 0:
        save_view(folder, points, stages)
    outcome = Outcome.of(key, train, split.test, probabilities, silhouette=silhouette(points, stages))
    outcome.save(folder / "predictions")
