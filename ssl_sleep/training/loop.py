"""The one training loop. It knows no method by name."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import torch
from torch import Tensor

from ssl_sleep.core.errors import TrainingError, logger, notice
from ssl_sleep.core.progress import progress_bar
from ssl_sleep.objectives.base import Batch, Objective
from ssl_sleep.training.checkpoints import Checkpoint, Checkpoints
from ssl_sleep.training.devices import Precision
from ssl_sleep.training.health import CollapseWatch, require_finite_losses, require_finite_weights
from ssl_sleep.training.log import Row, RunLog
from ssl_sleep.training.stopping import BestKeeper, deferred_signals
from ssl_sleep.training.trainer import Trainer, section

Batches = Callable[[int], Batch]

REVIEW_STEPS = 10  # reading a loss waits for the device, so losses are read in groups
SAVE_SECONDS = 540
SHORT_RUN = 100


@dataclass
class Record:
    """Where a training is written down, so that it can be followed and resumed."""

    checkpoints: Checkpoints
    log: RunLog
    label: str


def fit_locally(
    objective: Objective, batches: Batches, steps: int, seed: int, precision: Precision = "fp32"
) -> None:
    """Train in this process alone, writing nothing."""
    train(Trainer(objective, steps, seed, precision), batches)


def train(
    trainer: Trainer,
    batches: Batches,
    record: Record | None = None,
    keeper: BestKeeper | None = None,
    prefetch: bool = False,
) -> int:
    """Train to the last step or an early stop, from the newest checkpoint. Returns the steps taken.

    ``batches`` gives this process's share of a step. The objective is left in evaluation mode.
    """
    objective, steps = trainer.objective, trainer.steps
    done = _resume(trainer, record, keeper) if record else 0
    if keeper and done == 0 and keeper.rule.watch == "accuracy":
        keeper.consider(objective)  # a fine-tuning stage must beat the weights it starts from
    last = done if keeper and keeper.exhausted else steps
    watch = CollapseWatch(objective.get_submodule("encoder")) if record else None
    pending: list[dict[str, Tensor]] = []
    saved_at = time.monotonic()
    with (
        torch.random.fork_rng(devices=[]),
        torch.enable_grad(),
        deferred_signals(record is not None) as signals,
        progress_bar(record.label if record else "", steps, done) as show,
    ):
        for batch in _load(batches, range(done, last), prefetch):
            pending.append(trainer.step(done, batch))
            done += 1
            validate = keeper is not None and (done % (keeper.rule.every or steps) == 0 or done == steps)
            save = record is not None and (
                done == steps or (steps >= SHORT_RUN and done % (steps // 10) == 0)
            )
            urgent = bool(signals), time.monotonic() - saved_at > SAVE_SECONDS and record is not None
            # Several processes may only act at steps that they all know in advance.
            alone_and_urgent = any(urgent) and trainer.n_processes == 1
            if not (validate or save or alone_and_urgent or done % REVIEW_STEPS == 0 or done == steps):
                continue
            rows = _read_losses(trainer, pending, done)
            show(done, "  ".join(f"{name} {value:.3f}" for name, value in list(rows[-1].items())[1:]))
            if keeper and validate:
                trainer.share_buffers()
                rows[-1] |= keeper.consider(objective)
            finished = done == steps or (keeper is not None and keeper.exhausted)
            if record and watch:
                signalled, overdue = trainer.total(torch.tensor(urgent, dtype=torch.float32)).tolist()
                if trainer.rank == 0:
                    if finished or done % max(REVIEW_STEPS, steps // 1000 * REVIEW_STEPS) == 0:
                        with trainer.autocast():
                            rows[-1]["spread"] = watch.measure(batch.x.to(trainer.device), done)
                    record.log.append(rows)
                if save or finished or signalled or overdue:
                    _save(trainer, record, keeper, done)
                    saved_at = time.monotonic()
                if signalled:
                    raise TrainingError(f"Interrupted: saved step {done}. Run the same command to resume.")
            if finished:
                break
    trainer.share_buffers()
    if keeper and keeper.weights:
        objective.load_state_dict(keeper.weights)
    objective.eval()
    objective.after_training()
    return done


def _load(batches: Batches, steps: range, prefetch: bool) -> Iterator[Batch]:
    if not prefetch or not steps:
        yield from map(batches, steps)
        return
    with ThreadPoolExecutor(1) as reader:
        ahead = reader.submit(batches, steps[0])
        for step in steps[1:]:
            ready, ahead = ahead.result(), reader.submit(batches, step)
            yield ready
        yield ahead.result()


def _read_losses(trainer: Trainer, pending: list[dict[str, Tensor]], done: int) -> list[Row]:
    """Empty ``pending`` into log rows, averaged over processes."""
    local = torch.stack([loss for losses in pending for loss in losses.values()])
    values = iter((trainer.total(local) / trainer.n_processes).tolist())
    rows: list[Row] = [
        {"step": step} | {name: next(values) for name in losses}
        for step, losses in enumerate(pending, done - len(pending) + 1)
    ]
    pending.clear()
    require_finite_losses(rows)
    return rows


def _save(trainer: Trainer, record: Record, keeper: BestKeeper | None, step: int) -> None:
    require_finite_weights(trainer.objective, step)
    if trainer.rank == 0:
        tensors, facts = trainer.state(), {"processes": trainer.n_processes}
        if keeper:
            tensors |= {f"best/{name}": value for name, value in keeper.weights.items()}
        progress = {"best": keeper.best, "waited": keeper.waited} if keeper else {}
        record.checkpoints.save(Checkpoint(step, tensors, facts | progress))
    trainer.total(torch.zeros(1))  # nobody goes on, or exits, before the file is whole


def _resume(trainer: Trainer, record: Record, keeper: BestKeeper | None) -> int:
    checkpoint = record.checkpoints.newest()
    step = checkpoint.step if checkpoint else 0
    if trainer.total(torch.tensor([step])).item() != step * trainer.n_processes:
        raise TrainingError(
            f"The processes see different checkpoints. Put {record.log.path.parent} on a shared disk."
        )
    if trainer.rank == 0:
        record.log.rewind(step)
    if checkpoint is None:
        return 0
    trainer.restore(checkpoint.tensors)
    if keeper:
        keeper.best, keeper.waited = checkpoint.facts["best"], checkpoint.facts["waited"]
        keeper.weights = section(checkpoint.tensors, "best")
    logger.info(f"Resuming {record.label} from step {step} of {trainer.steps}.")
    if checkpoint.facts["processes"] != trainer.n_processes and step < trainer.steps:
        notice(
            f"The run began on {checkpoint.facts['processes']} process(es) and goes on with "
            f"{trainer.n_processes}. Batches stay the same; random views and batch statistics will differ."
        )
    return step
