"""One optimisation step of any objective, on one process or many, and the state that it changes."""

import math
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.optim import SGD, Adam, AdamW, Optimizer

from ssl_sleep.augment.montage import change_montage
from ssl_sleep.core.tensor_files import as_section, section
from ssl_sleep.nn.wide_linear import WideLinear
from ssl_sleep.objectives.base import Batch, Objective, Optim, Phase
from ssl_sleep.training.devices import (
    Precision,
    make_accelerator,
    processes,
    resolve_precision,
    reuse_freed_memory,
    seed_generators,
)
from ssl_sleep.training.sharing import (
    FEWEST_FOR_OWN_STATISTICS,
    PhaseModule,
    SharedNorms,
    layers_that_gather,
    take_from_main,
)
from ssl_sleep.training.tweaks import compiled, recurrence_in_float32

HALF_TYPES = {"bf16": torch.bfloat16, "fp16": torch.float16}
SHARING_DEVICES = ("cuda",)  # on which torch can share batch norm
Losses = dict[str, Tensor]


class Trainer:
    """With ``joint``, all processes train one model together; without, this process trains its own.

    ``montage`` is the strength of `change_montage`, which each epoch passes through if it is above zero.
    ``batch_size`` is over all processes, if it is known. ``lr`` replaces the rate of every phase.
    """

    def __init__(
        self,
        objective: Objective,
        steps: int,
        seed: int = 0,
        precision: Precision = "auto",
        accumulate: int = 1,
        joint: bool = False,
        montage: float = 0.0,
        batch_size: int = 0,
        lr: float | None = None,
    ) -> None:
        self.objective = objective
        self.steps = steps
        self.seed = seed
        self.accumulate = accumulate
        self.montage = montage
        self.precision = resolve_precision(precision)
        self.device = processes().device
        self.n_processes = processes().num_processes if joint else 1
        self.rank = processes().process_index if joint else 0

        objective.to(self.device).train()
        reuse_freed_memory(getattr(objective, "encoder", objective), self.device)
        self.shared_norms = SharedNorms()
        has_few = batch_size < FEWEST_FOR_OWN_STATISTICS * self.n_processes * accumulate
        if self.n_processes > 1 and self.device.type in SHARING_DEVICES and has_few:
            self.shared_norms.put_into(objective)
        self.parameters = list(objective.parameters())
        self.phases = with_rate(objective.phases(), lr)
        self.metric_names: set[str] = set()
        self.optimizers = [build_optimizer(phase, self.device) for phase in self.phases]
        # Accelerate's own stepping would unscale every optimiser at once and update the scale per phase.
        self.scaler = torch.amp.GradScaler(self.device.type, enabled=self.precision == "fp16")
        self.models: list[nn.Module] = [objective] * len(self.phases)
        self.gathering: list[WideLinear] = []
        if self.n_processes > 1:
            self._join_processes(batch_size)

    @contextmanager
    def tweaked(self) -> Iterator[None]:
        """Changes to the networks that last only while they train, so that none is ever saved."""
        with ExitStack() as stack:
            if self.precision == "bf16" and self.device.type == "cuda":
                stack.enter_context(recurrence_in_float32(self.objective, "cuda"))
            stack.enter_context(compiled(getattr(self.objective, "encoder", None)))
            yield

    def step(self, step: int, batch: Batch) -> Losses:
        """Run every phase on the batch. Returns losses and metrics, on the device so that nothing waits."""
        seed = np.random.SeedSequence([self.seed, step, self.rank]).generate_state(1)[0]
        seed_generators(int(seed), self.device)
        parts = self._parts(batch, step)
        losses: Losses = {}
        self.share_buffers()
        for phase, model, optimizer in zip(self.phases, self.models, self.optimizers, strict=True):
            for part in parts:
                for name, loss in self._backpropagate(model, part, phase.name, part is parts[-1]).items():
                    losses[name] = losses.get(name, 0) + loss.detach().float() / len(parts)
            self._update(optimizer, phase.optim, step)
        self.scaler.update()
        self.objective.after_step()
        return self._metrics(parts) | losses

    def finish(self, best_weights: dict[str, Tensor]) -> None:
        """Leave the objective in evaluation mode, equal in every process and needing no other."""
        self.share_buffers()
        self.shared_norms.take_out()
        for layer in self.gathering:
            layer.gathers = False
        if best_weights:
            self.objective.load_state_dict(best_weights)
        self.objective.eval()
        self.objective.after_training()

    def autocast(self) -> AbstractContextManager[Any]:
        # Accelerate's own context rebuilds os.environ on every entry, which outlasts a small step.
        dtype = HALF_TYPES.get(self.precision)
        return torch.autocast(self.device.type, dtype, enabled=dtype is not None)

    def total(self, values: Tensor) -> Tensor:
        """The sum over the processes that train together, on the CPU."""
        if self.n_processes > 1:
            values = self.accelerator.reduce(values.to(self.device))
        return values.cpu()

    def share_buffers(self) -> None:
        """Give every process the main one's running statistics, which drift apart in each forward pass."""
        if self.n_processes > 1:
            take_from_main(self.objective.buffers())

    def state(self) -> dict[str, Tensor]:
        """Everything that later steps depend on. Random state is not in it: each step seeds its own."""
        tensors = as_section(self.objective.state_dict(), "model")
        for number, optimizer in enumerate(self.optimizers):
            for index, moments in optimizer.state_dict()["state"].items():
                tensors |= as_section(moments, f"optimizer{number}/{index}")
        for name, value in self.scaler.state_dict().items():
            tensors[f"scaler/{name}"] = torch.tensor(value)
        return tensors

    def restore(self, tensors: dict[str, Tensor]) -> None:
        self.objective.load_state_dict(section(tensors, "model"))
        for number, optimizer in enumerate(self.optimizers):
            parameters = _parameters_of(optimizer)
            saved = optimizer.state_dict()
            for key, value in section(tensors, f"optimizer{number}").items():
                index, name = key.split("/")
                parameter = parameters[int(index)]
                if value.shape == parameter.shape:  # fused kernels need the parameter's memory layout
                    value = torch.empty_like(parameter).copy_(value)
                saved["state"].setdefault(int(index), {})[name] = value
            optimizer.load_state_dict(saved)
        if scaler := section(tensors, "scaler"):
            self.scaler.load_state_dict({name: value.item() for name, value in scaler.items()})

    def _join_processes(self, batch_size: int) -> None:
        """Start from the main process's weights, and exchange each phase's gradients from now on."""
        may_skip = (getattr(each, "leaves_parameters_unused", False) for each in self.objective.modules())
        skips_parameters = len(self.phases) > 1 or any(may_skip)
        self.accelerator = make_accelerator(self.precision != "fp32", skips_parameters)
        for parameter in self.parameters:
            take_from_main([parameter])
        self.gathering = layers_that_gather(self.objective, batch_size, self.device)
        for layer in self.gathering:
            layer.gathers = True
        gathered = {layer.weight for layer in self.gathering}
        for number, optimizer in enumerate(self.optimizers):
            exchanged = [parameter for parameter in _parameters_of(optimizer) if parameter not in gathered]
            self.models[number] = self.accelerator.prepare(
                PhaseModule(self.objective, exchanged, skips_parameters)
            )

    def _parts(self, batch: Batch, step: int) -> list[Batch]:
        """The batch on the device, in as many parts as gradients are accumulated over."""
        non_blocking = self.device.type == "cuda"
        x = batch.x.to(self.device, non_blocking=non_blocking)
        if self.montage:
            x = change_montage(x, self.montage)
        y = batch.y.to(self.device, non_blocking=non_blocking)
        whole = replace(batch, progress=step / self.steps, joint=self.n_processes > 1)
        parts = [
            replace(whole, x=part_x, y=part_y, carried={}, metrics={})
            for part_x, part_y in zip(x.chunk(self.accumulate), y.chunk(self.accumulate), strict=True)
        ]
        if batch.nights is not None:
            nights = batch.nights.to(self.device, non_blocking=non_blocking)
            for part, part_nights in zip(parts, nights.chunk(self.accumulate), strict=True):
                part.nights = part_nights
        return parts

    def _metrics(self, parts: list[Batch]) -> Losses:
        means = {}
        for name in sorted({name for part in parts for name in part.metrics}):
            values = [torch.as_tensor(part.metrics[name]).detach() for part in parts if name in part.metrics]
            means[name] = torch.stack([value.to(self.device, torch.float32) for value in values]).mean()
        self.metric_names |= means.keys()
        return means

    def _backpropagate(self, model: nn.Module, batch: Batch, phase: str, last: bool) -> Losses:
        more_to_come = self.n_processes > 1 and not last
        with self.accelerator.no_sync(model) if more_to_come else nullcontext():
            with self.autocast():
                losses = model(batch, phase)
            total: Tensor = reduce(torch.add, losses.values())
            self.scaler.scale(total / self.accumulate).backward()
        return losses

    def _update(self, optimizer: Optimizer, optim: Optim, step: int) -> None:
        rate = learning_rate(optim, step, self.steps)
        for group in optimizer.param_groups:
            group["lr"] = rate * group.get("lr_scale", 1.0)
        if optim.clip_norm is not None:
            self.scaler.unscale_(optimizer)
            nn.utils.clip_grad_norm_(_parameters_of(optimizer), optim.clip_norm)
        self.scaler.step(optimizer)
        for parameter in self.parameters:
            parameter.grad = None


def with_rate(phases: list[Phase], lr: float | None) -> list[Phase]:
    return [replace(phase, optim=replace(phase.optim, lr=lr)) for phase in phases] if lr else phases


def build_optimizer(phase: Phase, device: torch.device) -> Optimizer:
    optim = phase.optim
    parameters: list[Any] = list(phase.parameters)
    if optim.kind == "sgd":
        return SGD(parameters, optim.lr, optim.betas[0], weight_decay=optim.weight_decay, fused=False)
    kind = AdamW if optim.kind == "adamw" else Adam
    fused = device.type in ("cpu", "cuda")
    return kind(
        parameters, optim.lr, optim.betas, weight_decay=optim.weight_decay, amsgrad=optim.amsgrad, fused=fused
    )


def learning_rate(optim: Optim, step: int, steps: int) -> float:
    """The rate for the step of index ``step`` out of ``steps``."""
    warm = round(optim.warmup * steps)
    if step < warm:
        return optim.lr * (step + 1) / warm
    rate = optim.lr * 0.1 ** sum(step >= drop * steps for drop in optim.drops)
    if optim.cosine:
        return rate * (1 + math.cos(math.pi * (step - warm) / (steps - warm))) / 2
    return rate


def _parameters_of(optimizer: Optimizer) -> list[nn.Parameter]:
    return [parameter for group in optimizer.param_groups for parameter in group["params"]]
