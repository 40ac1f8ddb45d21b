"""Writing a training down as it goes, so that it can be followed, interrupted and resumed."""

import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import torch
from accelerate.tracking import LOGGER_TYPE_TO_CLASS, get_available_trackers
from torch import Tensor, nn

from ssl_sleep.core.errors import InputError, TrainingError, check_choice, logger, notice
from ssl_sleep.core.progress import progress_bar
from ssl_sleep.objectives.base import Batch
from ssl_sleep.training.checkpoints import Checkpoint, Checkpoints
from ssl_sleep.training.devices import make_accelerator
from ssl_sleep.training.forecast import Forecast
from ssl_sleep.training.log import Row, RunLog, Tracker
from ssl_sleep.training.stopping import Keeper
from ssl_sleep.training.trainer import Trainer

REVIEW_STEPS = 10  # reading a loss waits for the device, so losses are read in groups
SAVE_SECONDS = 540
FEW_STEPS = 100  # a shorter training is saved only at its end
SPREAD_EPOCHS = 32
COLLAPSED_SPREAD = 0.01
COLLAPSED_READINGS = 5
NOT_FINITE_ADVICE = (
    "Checkpoints from before it are intact. Try a lower --lr or --precision fp32, with a new --out."
)


class Journal:
    """What the loop tells of its progress. This one keeps nothing, and only makes a `Forecast`."""

    def resume(self, trainer: Trainer, keeper: Keeper) -> int:
        """Restore both to where they were, and return the steps already taken."""
        return 0

    @contextmanager
    def following(self, trainer: Trainer, done: int) -> Iterator[None]:
        """Held for as long as the steps go on."""
        self.forecast = Forecast(None, f"Training, {trainer.steps:,} steps", trainer.steps, trainer.precision)
        yield

    def is_due(self, trainer: Trainer, step: int) -> bool:
        """Whether it cannot wait for the next routine review."""
        return False

    def write(self, trainer: Trainer, keeper: Keeper, rows: list[Row], batch: Batch) -> None:
        """Take the rows since the last review; ``batch`` is that of the last row."""
        self.forecast.advance(len(rows))


class FolderJournal(Journal):
    """Shows progress, logs every step, and saves checkpoints: at each tenth, and before it is too late."""

    def __init__(self, checkpoints: Checkpoints, log: RunLog, label: str) -> None:
        self.checkpoints = checkpoints
        self.log = log
        self.label = label
        self.saved_at = time.monotonic()
        self.interrupted = False
        self.low_spreads = 0
        self.show: Callable[..., None] = lambda *_: None

    def resume(self, trainer: Trainer, keeper: Keeper) -> int:
        checkpoint = self.checkpoints.newest()
        step = checkpoint.step if checkpoint else 0
        if trainer.total(torch.tensor([step])).item() != step * trainer.n_processes:
            raise TrainingError(
                f"The processes see different checkpoints. Put {self.log.path.parent} on a shared disk."
            )
        if trainer.rank == 0:
            self.log.rewind(step)
        if checkpoint is None:
            return 0
        trainer.restore(checkpoint.tensors)
        keeper.restore(checkpoint.tensors, checkpoint.facts)
        logger.info(f"Resuming {self.label} from step {step} of {trainer.steps}.")
        if checkpoint.facts["processes"] != trainer.n_processes and step < trainer.steps:
            notice(
                f"The run began on {checkpoint.facts['processes']} process(es) and goes on with "
                f"{trainer.n_processes}. Batches stay the same; random views and batch statistics differ."
            )
        return step

    @contextmanager
    def following(self, trainer: Trainer, done: int) -> Iterator[None]:
        work = f"{self.label}, {trainer.steps - done:,} steps"
        folder = self.log.path.parent
        self.forecast = Forecast(folder, work, trainer.steps - done, trainer.precision, trainer.rank == 0)
        with self._signals_deferred(), progress_bar(self.label, trainer.steps, done) as self.show:
            yield

    def is_due(self, trainer: Trainer, step: int) -> bool:
        # Several processes may act only at steps that they all know in advance.
        is_urgent = trainer.n_processes == 1 and (self.interrupted or self._is_overdue())
        return is_urgent or _is_a_tenth(step, trainer.steps)

    def write(self, trainer: Trainer, keeper: Keeper, rows: list[Row], batch: Batch) -> None:
        latest = rows[-1]
        step = latest["step"]
        is_last = step == trainer.steps or keeper.exhausted
        self.show(step, "  ".join(f"{name} {value:.3f}" for name, value in latest.items() if name != "step"))
        alarms = torch.tensor([self.interrupted, self._is_overdue()], dtype=torch.float32)
        interrupted, overdue = trainer.total(alarms).tolist()
        if trainer.rank == 0:
            if is_last or step % (REVIEW_STEPS * max(1, trainer.steps // 1000)) == 0:
                latest["spread"] = self._watch_spread(trainer, batch, step)
            self.log.append(rows)
        self.forecast.advance(len(rows))
        if is_last or interrupted or overdue or _is_a_tenth(step, trainer.steps):
            self._save(trainer, keeper, step)
        if interrupted:
            raise TrainingError(f"Interrupted: saved step {step}. Run the same command to resume.")

    def _is_overdue(self) -> bool:
        return time.monotonic() - self.saved_at > SAVE_SECONDS

    def _save(self, trainer: Trainer, keeper: Keeper, step: int) -> None:
        for name, weights in trainer.objective.named_parameters():
            if not weights.detach().sum().isfinite():
                raise TrainingError(
                    f"The weights {name!r} are no longer finite at step {step}. {NOT_FINITE_ADVICE}"
                )
        if trainer.rank == 0:
            tensors, facts = keeper.state()
            facts = {"processes": trainer.n_processes} | facts
            self.checkpoints.save(Checkpoint(step, trainer.state() | tensors, facts))
        trainer.total(torch.zeros(1))  # nobody goes on, or exits, before the file is whole
        self.saved_at = time.monotonic()

    def _watch_spread(self, trainer: Trainer, batch: Batch, step: int) -> float:
        """Measure the spread of the embeddings, and warn once if it stays near zero."""
        encoder = trainer.objective.get_submodule("encoder")
        epochs = batch.x if batch.x.ndim == 3 else batch.x[:, -1]
        with torch.no_grad(), trainer.autocast():
            spread = embedding_spread(encoder.eval()(epochs[:SPREAD_EPOCHS].to(trainer.device)))
        encoder.train()
        self.low_spreads = self.low_spreads + 1 if spread < COLLAPSED_SPREAD else 0
        if self.low_spreads == COLLAPSED_READINGS:
            notice(
                f"The embeddings may have collapsed: at step {step} their spread is {spread:.4f} of 1. "
                "If it stays there, try a lower learning rate or another objective."
            )
        return spread

    @contextmanager
    def _signals_deferred(self) -> Iterator[None]:
        """Note SIGINT and SIGTERM instead of dying of them, so that training can save first."""

        def note(*_: object) -> None:
            self.interrupted = True

        previous = {}
        if threading.current_thread() is threading.main_thread():
            previous = {number: signal.signal(number, note) for number in (signal.SIGINT, signal.SIGTERM)}
        try:
            yield
        finally:
            for number, handler in previous.items():
                signal.signal(number, handler)


def require_trackers(names: Sequence[str]) -> None:
    """Accelerate would drop a missing tracker with a warning, and the run would go untracked."""
    for name in names:
        check_choice("tracker", name, LOGGER_TYPE_TO_CLASS)
        if name not in map(str, get_available_trackers()):
            raise InputError(f"The tracker {name} is not installed. Install it, or drop --trackers.")


@contextmanager
def tracked(names: Sequence[str], folder: Path) -> Iterator[Tracker | None]:
    if not names:
        yield None
        return
    accelerator = make_accelerator(log_with=list(names), project_dir=folder)
    accelerator.init_trackers("ssl_sleep")
    try:
        yield accelerator.log
    finally:
        for tracker in accelerator.trackers:  # end_training would also leave the process group
            tracker.finish()


def embedding_spread(embeddings: Tensor) -> float:
    """How far apart the directions of a batch's embeddings lie: 1 if uniform on the sphere, 0 if equal."""
    directions = nn.functional.normalize(embeddings.float(), dim=1)
    return float(directions.var(dim=0, correction=0).sum().sqrt())


def _is_a_tenth(step: int, steps: int) -> bool:
    return steps >= FEW_STEPS and step % (steps // 10) == 0
