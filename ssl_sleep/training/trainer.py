"""One optimisation step of any objective, on one process or many, and the state that it changes."""

from contextlib import nullcontext
from dataclasses import replace
from functools import partial, reduce

import numpy as np
import torch
from accelerate.utils import broadcast
from torch import Tensor, nn

from ssl_sleep.objectives.base import Batch, Objective
from ssl_sleep.training.devices import Precision, make_accelerator, resolve_precision, seed_generators
from ssl_sleep.training.optimizers import build_optimizer, learning_rate

HALF_TYPES = {"bf16": torch.bfloat16, "fp16": torch.float16}


class Trainer:
    """With ``joint``, all processes train one model together; without, this process trains its own."""

    def __init__(
        self,
        objective: Objective,
        steps: int,
        seed: int = 0,
        precision: Precision = "auto",
        accumulate: int = 1,
        joint: bool = False,
    ) -> None:
        self.objective, self.steps, self.seed, self.accumulate = objective, steps, seed, accumulate
        skips_parameters = len(objective.phases()) > 1 or objective.leaves_parameters_unused
        chosen = resolve_precision(precision)
        self.accelerator = make_accelerator(chosen, skips_parameters)
        self.device = self.accelerator.device
        dtype = None if chosen == "fp32" else HALF_TYPES.get(self.accelerator.mixed_precision)
        # Accelerate's own context rebuilds os.environ on every entry, which outlasts a small step.
        self.autocast = partial(torch.autocast, self.device.type, dtype, enabled=dtype is not None)
        self.n_processes = self.accelerator.num_processes if joint else 1
        self.rank = self.accelerator.process_index if joint else 0
        if self.n_processes > 1 and self.device.type == "cuda":
            nn.SyncBatchNorm.convert_sync_batchnorm(objective)
        objective.to(self.device).train()
        self.parameters = list(objective.parameters())
        self.phases = objective.phases()
        self.optimizers = [build_optimizer(phase, self.device) for phase in self.phases]
        self.model = self.accelerator.prepare(objective) if self.n_processes > 1 else objective
        # Accelerate's own stepping would unscale every optimiser at once and update the scale per phase.
        self.scaler = self.accelerator.scaler or torch.amp.GradScaler(enabled=False)

    def step(self, step: int, batch: Batch) -> dict[str, Tensor]:
        """Run every phase on the batch. Returns the losses, left on the device so that nothing waits."""
        seed = np.random.SeedSequence([self.seed, step, self.rank]).generate_state(1)[0]
        seed_generators(int(seed), self.device)
        x, y = (part.to(self.device, non_blocking=self.device.type == "cuda") for part in (batch.x, batch.y))
        parts = [
            replace(batch, x=x, y=y, progress=step / self.steps, joint=self.n_processes > 1, carried={})
            for x, y in zip(x.chunk(self.accumulate), y.chunk(self.accumulate), strict=True)
        ]
        losses: dict[str, Tensor] = {}
        for phase, optimizer in zip(self.phases, self.optimizers, strict=True):
            for part in parts:
                for name, loss in self._backpropagate(part, phase.name, part is parts[-1]).items():
                    losses[name] = losses.get(name, 0) + loss.detach().float() / len(parts)
            rate = learning_rate(phase.optim, step, self.steps)
            for group in optimizer.param_groups:
                group["lr"] = rate * group.get("lr_scale", 1.0)
            if phase.optim.clip_norm is not None:
                self.scaler.unscale_(optimizer)
                owned = [parameter for group in optimizer.param_groups for parameter in group["params"]]
                nn.utils.clip_grad_norm_(owned, phase.optim.clip_norm)
            self.scaler.step(optimizer)
            for parameter in self.parameters:
                parameter.grad = None
        self.scaler.update()
        self.objective.after_step()
        return losses

    def _backpropagate(self, batch: Batch, phase: str, last: bool) -> dict[str, Tensor]:
        with nullcontext() if last or self.n_processes == 1 else self.accelerator.no_sync(self.model):
            with self.autocast():
                losses = self.model(batch, phase)
            total: Tensor = reduce(torch.add, losses.values())
            self.scaler.scale(total / self.accumulate).backward()
        return losses

    def total(self, values: Tensor) -> Tensor:
        """The sum over the processes that train together, on the CPU."""
        return (self.accelerator.reduce(values.to(self.device)) if self.n_processes > 1 else values).cpu()

    def share_buffers(self) -> None:
        """Give every process the main one's running statistics, which drift apart in each forward pass."""
        if self.n_processes > 1:
            broadcast(list(self.objective.buffers()))

    def state(self) -> dict[str, Tensor]:
        """Everything that later steps depend on. Random state is not in it: each step seeds its own."""
        tensors = {f"model/{name}": value for name, value in self.objective.state_dict().items()}
        for number, optimizer in enumerate(self.optimizers):
            for index, moments in optimizer.state_dict()["state"].items():
                tensors |= {f"optimizer{number}/{index}/{name}": value for name, value in moments.items()}
        for name, value in self.scaler.state_dict().items():
            tensors[f"scaler/{name}"] = torch.tensor(value)
        return tensors

    def restore(self, tensors: dict[str, Tensor]) -> None:
        self.objective.load_state_dict(section(tensors, "model"))
        for number, optimizer in enumerate(self.optimizers):
            owned = [parameter for group in optimizer.param_groups for parameter in group["params"]]
            saved = optimizer.state_dict()
            for key, value in section(tensors, f"optimizer{number}").items():
                index, name = key.split("/")
                parameter = owned[int(index)]
                if value.shape == parameter.shape:  # fused kernels need the parameter's memory layout
                    value = torch.empty_like(parameter).copy_(value)
                saved["state"].setdefault(int(index), {})[name] = value
            optimizer.load_state_dict(saved)
        if scaler := section(tensors, "scaler"):
            self.scaler.load_state_dict({name: value.item() for name, value in scaler.items()})


def section(tensors: dict[str, Tensor], name: str) -> dict[str, Tensor]:
    """The tensors stored under ``name/``, without that prefix."""
    return {
        key.removeprefix(f"{name}/"): value for key, value in tensors.items() if key.startswith(f"{name}/")
    }
