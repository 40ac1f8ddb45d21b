"""A recipe from start to end: train, save, and evaluate on held-out people."""

import json
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from ssl_sleep.core.errors import logger, notice
from ssl_sleep.core.outputs import begin_or_continue
from ssl_sleep.data.night import Night
from ssl_sleep.data.options import ReadOptions
from ssl_sleep.data.splits import Split, hold_out, people, scored_people
from ssl_sleep.encoders.saving import save_encoder
from ssl_sleep.evaluation.methods.network import Network
from ssl_sleep.evaluation.report import finish_results
from ssl_sleep.evaluation.results import Results, data_identity
from ssl_sleep.evaluation.sweep import SweepRun
from ssl_sleep.objectives import OBJECTIVES
from ssl_sleep.pipelines.fitting import SleepStager
from ssl_sleep.pipelines.folds import begin_folds, evaluate_fold, recipe_settings, validation_people
from ssl_sleep.pipelines.opening import Data, Source, asked_for, open_for_recipe
from ssl_sleep.pipelines.recipe import Recipe, Training
from ssl_sleep.pipelines.stages import StagedTraining
from ssl_sleep.training.devices import claimed, on_main, resolve_precision

DEFAULT_HOLDOUT = 0.2


def run_recipe(
    recipe: Recipe,
    data: Data,
    out: Source,
    *,
    training: Training | None = None,
    read: ReadOptions | None = None,
    holdout: float | None = None,
    evaluate: bool = True,
) -> Results | None:
    """Train into ``out``, or resume there. Returns the evaluation's results, if there was one.

    The encoder is saved as ``out/encoder``, and a supervised recipe's stager as ``out/stager``.
    ``holdout`` is the share of scored people kept for testing: by default a fifth, or the paper's.
    """
    folder, training = Path(out), training or Training()
    nights, protocol, read = open_for_recipe(data, read, recipe)
    split = hold_out(nights, (protocol.holdout or DEFAULT_HOLDOUT) if holdout is None else holdout)
    validation = validation_people(recipe, split.train, protocol)
    staged = StagedTraining(recipe, split.train, validation, training, joint=True)
    staged.encoder.provenance.asked_for = asked_for(read)
    settings = recipe_settings(recipe, training) | {
        "data": data_identity(nights),
        "test people": people(split.test),
    }
    with claimed(folder):
        details = _details(staged, nights, read)
        on_main(lambda: begin_or_continue(folder / "config.json", "run", settings, **details))
        kind = "simulated " if any(night.simulated for night in nights) else ""
        logger.info(
            f"Training on {len(people(split.train))} {kind}people; {len(people(split.test))} are held out."
        )
        staged.run(folder, "Training")
        on_main(lambda: _save(staged, folder))
        if not evaluate:
            return None
        if not split.test:
            notice("No scored people are held out, so there is no evaluation.")
            return None
        if staged.stager is None:
            return _sweep(staged, nights, split, folder)
        with claimed(folder / "eval"):
            on_main(lambda: _test_stager(staged, split, validation, folder))
    return Results(folder / "eval")


def _details(staged: StagedTraining, nights: Sequence[Night], read: ReadOptions) -> dict[str, Any]:
    """The settings with every default resolved."""
    recipe = staged.recipe
    stages = [
        {"steps": steps, "batch_size": size}
        | {
            "options": OBJECTIVES.resolve_options(
                stage.objective, recipe.preset, dict(stage.options), given=1
            )
        }
        for stage, (steps, size) in zip(recipe.stages, staged.sizes, strict=True)
    ]
    return {
        "simulated": any(night.simulated for night in nights),
        "read": read.given(),
        "channels": staged.encoder.provenance.channels,
        "encoder_options": staged.encoder.options,
        "scaling": asdict(staged.encoder.scaling),
        "stages": json.loads(json.dumps(stages, default=repr)),
        "precision": resolve_precision(staged.training.precision),
    }


def _save(staged: StagedTraining, folder: Path) -> None:
    save_encoder(staged.encoder, folder / "encoder")
    logger.info(f"Encoder: {folder / 'encoder'}")
    if staged.stager is not None:
        SleepStager.of(staged.encoder, Network(staged.stager), staged.nights).save(folder / "stager")


def _sweep(staged: StagedTraining, nights: Sequence[Night], split: Split, folder: Path) -> Results:
    plan = staged.recipe.sweep
    if len(scored_people(nights)) == 1 and plan.split != ("epoch",):
        notice("Only one person is scored, so the sweep is by epoch, which flatters.")
        plan = replace(plan, split=("epoch",))
    return SweepRun(folder / "eval", plan, nights, staged.encoder, training_log=folder / "log.jsonl").run()


def _test_stager(staged: StagedTraining, split: Split, validation: Sequence[str], folder: Path) -> None:
    begin_folds(folder / "eval", staged.recipe, staged.training, [split], [validation])
    evaluate_fold(folder / "eval", staged, split, 0)
    finish_results(folder / "eval", folder / "log.jsonl")
