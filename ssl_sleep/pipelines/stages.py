"""Training a recipe's stages one after another, in a folder from which they resume."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

import torch
from torch import Tensor

from ssl_sleep.core.errors import InputError, notice
from ssl_sleep.data.night import Night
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
from ssl_sleep.encoders import Encoder, create_encoder
from ssl_sleep.encoders.provenance import Provenance
from ssl_sleep.encoders.saving import untrained_twin
from ssl_sleep.objectives import create_objective
from ssl_sleep.objectives.base import BatchSpec, LabelFacts, Objective
from ssl_sleep.pipelines.recipe import Recipe, Stage, Training
from ssl_sleep.stagers import Stager, create_stager
from ssl_sleep.training.batches import NightBatches, ScaledNights
from ssl_sleep.training.checkpoints import Checkpoints
from ssl_sleep.training.devices import processes, seeded
from ssl_sleep.training.log import RunLog
from ssl_sleep.training.loop import Record, train
from ssl_sleep.training.stopping import BestKeeper
from ssl_sleep.training.trackers import require_installed, tracked
from ssl_sleep.training.trainer import Trainer
from ssl_sleep.training.validation import Validation


class StagedTraining:
    """Building it refuses whatever cannot work; `run` trains.

    ``pool`` holds the training and ``validation`` people. With ``joint``, all processes train together.
    """

    def __init__(
        self,
        recipe: Recipe,
        pool: Sequence[Night],
        validation: Collection[str],
        training: Training,
        joint: bool,
    ) -> None:
        require_installed(training.trackers)
        self.recipe, self.training, self.joint = recipe, training, joint
        self.encoder = _new_encoder(recipe, pool, training.seed)
        self.stager: Stager | None = None
        self.first = self._objective(0)
        later = (self._objective(index, trial=True).batch for index in range(1, len(recipe.stages)))
        self.specs = [self.first.batch, *later]
        self.nights = self._with_allowed_labels(pool)
        self.train, self.validation = split_off(self.nights, validation)
        if any(spec.labels for spec in self.specs) and validation and count_labels(self.validation).sum() < 2:
            notice("The validation people hold too few labels, so there is no early stopping.")
            self.train, self.validation = self.nights, []
        scaled = ScaledNights(self.train, self.encoder)
        self.batches = [NightBatches(self.train, scaled, spec, training.seed) for spec in self.specs]
        self.sizes = [self._size(*pair) for pair in zip(recipe.stages, self.batches, strict=True)]

    def run(self, folder: Path, label: str) -> None:
        facts, confusion = self.encoder.provenance, None
        simulated = any(night.simulated for night in self.nights)
        with tracked(self.training.trackers, folder / "trackers", self.training.precision) as tracker:
            for index, stage in enumerate(self.recipe.stages):
                log = RunLog(folder / "log.jsonl", index + 1, facts.steps, simulated, tracker)
                record = Record(
                    Checkpoints(folder / "checkpoints", index + 1), log, f"{label} ({stage.objective})"
                )
                steps, confusion = self._train_stage(index, record, confusion)
                facts.steps += steps
        facts.batch_size = self.sizes[0][1]
        self.encoder.freeze(False).eval()
        if self.stager is None and any(isinstance(m, torch.nn.SyncBatchNorm) for m in self.encoder.modules()):
            # One process may go on to fine-tune it, and would wait for the others for ever.
            trained, self.encoder = self.encoder, untrained_twin(self.encoder)
            self.encoder.load_state_dict(trained.state_dict())
            self.encoder.provenance, self.encoder.predictor_weights = facts, trained.predictor_weights

    def _train_stage(self, index: int, record: Record, confusion: Tensor | None) -> tuple[int, Tensor | None]:
        stage, options, (steps, size) = self.recipe.stages[index], self.training, self.sizes[index]
        objective = self._objective(index) if index else self.first
        self.encoder.freeze(stage.freeze_encoder)
        if objective.batch.labels:
            objective.before_training(LabelFacts(torch.from_numpy(count_labels(self.train)), confusion))
        trainer = Trainer(objective, steps, options.seed, options.precision, options.accumulate, self.joint)
        keeper = validation = None
        if stage.stopping and self.validation:
            spec = replace(objective.batch, balanced=False)
            spec = BatchSpec("windows", self.stager.context, labels=True) if self.stager else spec
            held = NightBatches(self.validation, ScaledNights(self.validation, self.encoder), spec, 0)
            validation = Validation(trainer, held, self.stager, size, stage.stopping.limit)
            every = stage.stopping.every or len(self.batches[index]) // size
            keeper = BestKeeper(replace(stage.stopping, every=every), validation)
        batches = self.batches[index].for_steps(size, trainer.rank, trainer.n_processes)
        taken = train(trainer, batches, record, keeper, prefetch=True)
        more_follow = index + 1 < len(self.recipe.stages)
        return taken, validation.measure()[1] if validation and self.stager and more_follow else None

    def _objective(self, index: int, trial: bool = False) -> Objective:
        stage, preset = self.recipe.stages[index], self.recipe.preset
        before = self.recipe.stages[index - 1] if index else None
        same = before and (before.stager, before.stager_options) == (stage.stager, stage.stager_options)
        with seeded(self.training.seed + index + 1):
            stager = self.stager if same and not trial else None
            if stager is None and (
                name := stage.stager or ("linear" if stage.objective == "supervised" else None)
            ):
                stager = create_stager(name, self.encoder, preset=preset, **stage.stager_options)
            options = {**stage.options, **({"stager": stager} if stager else {})}
            objective = create_objective(stage.objective, self.encoder, preset=preset, **options)
        if not trial:
            self.stager = stager
        return objective

    def _with_allowed_labels(self, pool: Sequence[Night]) -> list[Night]:
        if not any(spec.labels for spec in self.specs):
            return hide_labels(pool)
        draw = {"ratio": self.recipe.label_ratio, "seed": self.training.seed, "unit": self.recipe.sweep.draw}
        nights = keep_labels(
            pool, draw_labels(pool, self.recipe.label_ratio, self.training.seed, self.recipe.sweep.draw)
        )
        self.encoder.provenance.n_labels = int(count_labels(nights).sum())
        self.encoder.provenance.label_draw = draw | {"pool": pool_digest(pool)}
        return nights

    def _size(self, stage: Stage, batches: NightBatches) -> tuple[int, int]:
        """The stage's steps, and a batch size that the data can fill and the processes can share."""
        wanted = self.training.batch_size or stage.batch_size
        parts = self.training.accumulate * (processes().num_processes if self.joint else 1)
        size = min(wanted, len(batches)) // parts * parts
        if size < 2 * parts:
            raise InputError(
                f"{stage.objective} needs two items for each of the batch's {parts} part(s), but the batch "
                f"size is {wanted} and the data gives {len(batches)}. Raise --batch-size or add data."
            )
        if size != wanted:
            notice(
                f"Using a batch of {size}, not {wanted}, for {len(batches)} items in {parts} equal part(s)."
            )
        by_passes = max(1, round((stage.passes or 0) * (len(batches) // size)))
        return self.training.steps or stage.steps or by_passes, size


def _new_encoder(recipe: Recipe, nights: Sequence[Night], seed: int) -> Encoder:
    channels = max((night.channels for night in nights), key=len)
    with seeded(seed):
        encoder = create_encoder(
            recipe.encoder, len(channels), preset=recipe.preset, **recipe.encoder_options
        )
    encoder.scaling = recipe.scaling or encoder.scaling
    encoder.provenance = Provenance(
        channels=[(name, role) for name, role in channels],
        objectives=[stage.objective for stage in recipe.stages],
        n_people=len(people(nights)),
        seen=identities(nights),
        simulated=all(night.simulated for night in nights),
    )
    return encoder
