"""A model's loss and confusion matrix on validation people, shared out among the processes."""

from dataclasses import replace

import torch
from torch import Tensor, nn

from ssl_sleep.core.epochs import N_STAGES
from ssl_sleep.training.batches import NightBatches
from ssl_sleep.training.devices import seed_generators
from ssl_sleep.training.trainer import Trainer


class Validation:
    """A stager is judged by plain cross-entropy, so that stages with different class weights compare."""

    def __init__(
        self,
        trainer: Trainer,
        batches: NightBatches,
        stager: nn.Module | None,
        batch_size: int,
        limit: int | None,
    ) -> None:
        self.trainer, self.batches, self.stager = trainer, batches, stager
        self.batch_size, self.limit = batch_size, limit

    def __call__(self) -> dict[str, float]:
        loss, confusion = self.measure()
        return {"loss": loss} | (
            {"accuracy": float(confusion.trace() / confusion.sum())} if self.stager else {}
        )

    @torch.no_grad()
    def measure(self) -> tuple[float, Tensor]:
        trainer = self.trainer
        sums = torch.zeros(2 + N_STAGES**2, device=trainer.device)
        for batch in self.batches.once(self.batch_size, trainer.rank, trainer.n_processes, self.limit):
            batch = replace(batch, x=batch.x.to(trainer.device), y=batch.y.to(trainer.device))
            seed_generators(0, trainer.device)  # the same views each time, so that losses compare
            with trainer.autocast():
                if self.stager:
                    logits = self.stager(batch.x).logits.float()
                    loss = sum(nn.functional.cross_entropy(head, batch.y) for head in logits.unbind(1))
                    cells = batch.y * N_STAGES + logits.sum(dim=1).argmax(dim=1)
                    sums[2:] += nn.functional.one_hot(cells, N_STAGES**2).sum(dim=0)
                else:
                    loss = sum(sum(trainer.objective(batch, phase.name).values()) for phase in trainer.phases)
            sums[0] += loss * len(batch.x)
            sums[1] += len(batch.x)
        sums = trainer.total(sums)
        return float(sums[0] / sums[1]), sums[2:].view(N_STAGES, N_STAGES)
