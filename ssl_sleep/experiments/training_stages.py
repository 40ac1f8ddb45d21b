"""A recipe's training stages: plan them on the data, then train each in a folder from which it resumes."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import torch
from torch import Tensor

from ssl_sleep.core.errors import InputError, notice
from ssl_sleep.data.night import Night
from ssl_sleep.data.roles import widest_channels
from ssl_sleep.data.sampling import Sampler
from ssl_sleep.data.splits import (
    count_labels,
    draw_labels,
    hide_labels,
    identities,
    keep_labels,
    people,
    pool_digest,
    split_off,
)
from ssl_sleep.encoders import Encoder
from ssl_sleep.encoders.provenance import Provenance
from ssl_sleep.experiments.config import RunConfig, build_encoder, build_objective
from ssl_sleep.experiments.recipe import Stage
from ssl_sleep.objectives.base import BatchSpec, LabelFacts
from ssl_sleep.stagers import Stager
from ssl_sleep.training.batches import NightBatches, prefetched, sampler_for
from ssl_sleep.training.checkpoints import Checkpoints
from ssl_sleep.training.devices import processes
from ssl_sleep.training.journal import FolderJournal, Journal, tracked
from ssl_sleep.training.log import RunLog
from ssl_sleep.training.loop import train
from ssl_sleep.training.scaled import EpochReader, epoch_reader
from ssl_sleep.training.stopping import BestKeeper, Validation
from ssl_sleep.training.trainer import Trainer


@dataclass(frozen=True)
class TrainingPlan:
    config: RunConfig
    """With each training stage's steps, and a batch size that the data can fill."""
    nights: list[Night]
    """The training and validation people, showing only the labels that may be used."""
    train: list[Night]
    validation: list[Night]
    samplers: list[Sampler]
    batch_sizes: list[int]
    """As the processes can share them."""
    provenance: Provenance
    joint: bool
    """Whether all processes train together."""


class Trained(NamedTuple):
    encoder: Encoder
    stager: Stager | None


def plan_training(
    config: RunConfig,
    pool: Sequence[Night],
    validation_people: Collection[str],
    joint: bool,
    draw_seed: int | None = None,
) -> TrainingPlan:
    """Refuses whatever cannot work on ``pool``, which holds the training and validation people.

    Labels are drawn with ``draw_seed``, by default the training's own.
    """
    recipe = config.recipe
    provenance = Provenance(
        channels=list(widest_channels(pool)),
        objectives=[training_stage.objective for training_stage in recipe.stages],
        n_people=len(people(pool)),
        seen=identities(pool),
        simulated=all(night.simulated for night in pool),
    )
    nights = hide_labels(pool)
    if config.uses_labels:
        draw: dict[str, Any] = {
            "ratio": recipe.label_ratio,
            "seed": config.training.seed if draw_seed is None else draw_seed,
            "unit": recipe.sweep.draw,
        }
        nights = keep_labels(pool, draw_labels(pool, **draw))
        provenance.n_labels = int(count_labels(nights).sum())
        provenance.label_draw = draw | {"pool": pool_digest(pool)}
    training, validation = split_off(nights, validation_people)
    if config.uses_labels and validation and count_labels(validation).sum() < 2:
        notice("The validation people hold too few labels, so there is no early stopping.")
        training, validation = split_off(nights, [])

    samplers = [
        sampler_for(training, declared.batch, config.training.seed, training_stage.by_night)
        for training_stage, declared in zip(recipe.stages, config.declared, strict=True)
    ]
    accumulate = config.training.accumulate
    n_parts = accumulate * (processes().num_processes if joint else 1)
    sized = []
    batch_sizes = []
    for training_stage, sampler in zip(recipe.stages, samplers, strict=True):
        batch_sizes.append(_batch_size(training_stage, len(sampler), n_parts))
        sized.append(_sized(training_stage, len(sampler), accumulate))
    provenance.batch_size = batch_sizes[0]
    config = replace(config, recipe=replace(recipe, stages=sized))
    return TrainingPlan(config, nights, training, validation, samplers, batch_sizes, provenance, joint)


def train_stages(plan: TrainingPlan, folder: Path, label: str) -> Trained:
    config = plan.config
    encoder = build_encoder(config.recipe, widest_channels(plan.nights), config.training.seed)
    encoder.provenance = replace(
        plan.provenance, pretrained_elsewhere=encoder.provenance.pretrained_elsewhere
    )
    read = epoch_reader(plan.train, encoder)
    simulated = any(night.simulated for night in plan.nights)
    handover = _Handover()
    with tracked(config.training.trackers, folder / "trackers") as tracker:
        for index, training_stage in enumerate(config.recipe.stages):
            log = RunLog(folder / "log.jsonl", index + 1, encoder.provenance.steps, simulated, tracker)
            checkpoints = Checkpoints(folder / "checkpoints", index + 1)
            journal = FolderJournal(checkpoints, log, f"{label} ({training_stage.objective})")
            handover = _train_stage(plan, index, encoder, read, handover, journal)
            encoder.provenance.steps += handover.steps
    return Trained(encoder.freeze(False).eval(), handover.stager)


class _Handover(NamedTuple):
    """What one training stage leaves for the next, beside the encoder."""

    steps: int = 0
    stager: Stager | None = None
    confusion: Tensor | None = None


def _train_stage(
    plan: TrainingPlan, index: int, encoder: Encoder, read: EpochReader, before: _Handover, journal: Journal
) -> _Handover:
    config = plan.config
    training = config.training
    training_stage = config.recipe.stages[index]
    sampler = plan.samplers[index]
    batch_size = plan.batch_sizes[index]

    kept = before.stager if config.keeps_stager(index) else None
    objective, stager = build_objective(training_stage, encoder, training.seed + index + 1, kept)
    encoder.freeze(training_stage.freeze_encoder)
    if objective.batch.labels:
        objective.before_training(LabelFacts(torch.from_numpy(count_labels(plan.train)), before.confusion))
    assert training_stage.steps is not None
    trainer = Trainer(
        objective,
        training_stage.steps,
        training.seed,
        training.precision,
        training.accumulate,
        plan.joint,
        training_stage.montage,
        batch_size,
        training.lr,
    )

    keeper = validation = None
    if training_stage.stopping and plan.validation:
        held_out = _validation_batches(plan.validation, encoder, stager, trainer)
        validation = Validation(trainer, held_out, stager, batch_size, training_stage.stopping.limit)
        every = training_stage.stopping.every or len(sampler) // batch_size
        keeper = BestKeeper(replace(training_stage.stopping, every=every), validation.scores)

    batches = NightBatches(sampler, read, trainer.rank, trainer.n_processes)
    with prefetched(batches.for_steps(batch_size)) as ahead:
        steps = train(trainer, ahead, journal, keeper)

    if validation and stager and index + 1 < len(config.recipe.stages):
        _, confusion = validation.measure()
        return _Handover(steps, stager, confusion)
    return _Handover(steps, stager)


def _validation_batches(
    nights: Sequence[Night], encoder: Encoder, stager: Stager | None, trainer: Trainer
) -> NightBatches:
    spec = replace(trainer.objective.batch, balanced=False)
    if stager:
        spec = BatchSpec("windows", stager.context, labels=True)
    sampler = sampler_for(nights, spec, seed=0)
    return NightBatches(sampler, epoch_reader(nights, encoder), trainer.rank, trainer.n_processes)


def _batch_size(training_stage: Stage, n_items: int, n_parts: int) -> int:
    """The largest, up to the one wanted, that the data can fill and that falls into equal parts."""
    wanted = training_stage.batch_size
    size = min(wanted, n_items) // n_parts * n_parts
    if size < 2 * n_parts:
        raise InputError(
            f"{training_stage.objective} needs two items for each of the batch's {n_parts} part(s), "
            f"but the batch size is {wanted} and the data gives {n_items}. Raise --batch-size or add data."
        )
    if size != wanted:
        notice(f"Using a batch of {size}, not {wanted}, for {n_items} items in {n_parts} equal part(s).")
    return size


def _sized(training_stage: Stage, n_items: int, accumulate: int) -> Stage:
    """As one process would run it, so that the record and the schedule hold on any number of them."""
    size = min(training_stage.batch_size, n_items) // accumulate * accumulate
    if training_stage.passes is None:
        return replace(training_stage, batch_size=size)
    steps = max(1, round(training_stage.passes * (n_items // size)))
    return replace(training_stage, steps=steps, passes=None, batch_size=size)
