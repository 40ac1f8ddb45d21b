"""The one training loop. It knows no method by name."""

import math

import torch

from ssl_sleep.core.errors import TrainingError
from ssl_sleep.objectives.base import Objective
from ssl_sleep.training.batches import Batches
from ssl_sleep.training.devices import Precision
from ssl_sleep.training.journal import NOT_FINITE_ADVICE, REVIEW_STEPS, Journal
from ssl_sleep.training.log import Row
from ssl_sleep.training.stopping import Keeper
from ssl_sleep.training.trainer import Losses, Trainer


def train(
    trainer: Trainer, batches: Batches, journal: Journal | None = None, keeper: Keeper | None = None
) -> int:
    """Train from the newest checkpoint to the last step or an early stop. Returns the steps taken.

    Without a ``journal`` nothing is written, and without a ``keeper`` the last weights are kept.
    """
    journal = journal or Journal()
    keeper = keeper or Keeper()
    done = journal.resume(trainer, keeper)
    if done == 0:
        keeper.begin(trainer)
    losses: list[Losses] = []
    with (
        torch.random.fork_rng(devices=[]),
        torch.enable_grad(),
        trainer.tweaked(),
        journal.following(trainer, done),
    ):
        while done < trainer.steps and not keeper.exhausted:
            batch = batches(done)
            losses.append(trainer.step(done, batch))
            done += 1

            is_routine = done % REVIEW_STEPS == 0 or done == trainer.steps
            if is_routine or keeper.is_due(trainer, done) or journal.is_due(trainer, done):
                rows = _read_losses(trainer, losses, done)
                losses.clear()
                rows[-1] |= keeper.review(trainer, done)
                journal.write(trainer, keeper, rows, batch)
    trainer.finish(keeper.weights)
    return done


def fit_locally(
    objective: Objective, batches: Batches, steps: int, seed: int, precision: Precision = "fp32"
) -> None:
    """Train in this process alone, writing nothing."""
    train(Trainer(objective, steps, seed, precision), batches)


def _read_losses(trainer: Trainer, losses: list[Losses], last_step: int) -> list[Row]:
    """The latest steps' losses as log rows, averaged over processes. A non-finite one stops training."""
    own = torch.stack([loss for step_losses in losses for loss in step_losses.values()])
    values = iter((trainer.total(own) / trainer.n_processes).tolist())
    rows = []
    for step, step_losses in enumerate(losses, last_step - len(losses) + 1):
        row: Row = {"step": step}
        for name in step_losses:
            row[name] = next(values)
            if not math.isfinite(row[name]) and name in trainer.metric_names:
                del row[name]
            elif not math.isfinite(row[name]):
                raise TrainingError(
                    f"The loss term {name!r} became {row[name]} at step {step}. {NOT_FINITE_ADVICE}"
                )
        rows.append(row)
    return rows
