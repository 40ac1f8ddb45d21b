"""Batches and single training steps for the tests of objectives."""

import torch

from ssl_sleep.encoders import create_encoder
from ssl_sleep.objectives import create_objective
from ssl_sleep.objectives.base import Batch
from ssl_sleep.training.trainer import Trainer


def build(name, encoder="sslapp", n_chans=2, **options):
    torch.manual_seed(0)
    return create_objective(name, create_encoder(encoder, n_chans, preset="small"), preset="small", **options)


def batch_for(objective, size=4, device="cpu", **fields):
    """Random signals, shaped as the objective asks."""
    spec, generator = objective.batch, torch.Generator().manual_seed(1)
    epochs = {"epochs": (), "neighbours": (2,), "pairs": (2,), "triples": (3,)}.get(spec.kind, (spec.length,))
    x = torch.randn(size, *epochs, objective.encoder.n_chans, 3000, generator=generator)
    y = torch.arange(size) % 2
    if spec.kind not in ("pairs", "triples") and not spec.labels:
        y = torch.full_like(y, -1)
    if spec.kind == "runs":
        y = y.unsqueeze(1).repeat(1, spec.length)
    return Batch(x.to(device), y.to(device), **fields)


def weights(module):
    return {name: parameter.detach().cpu().clone() for name, parameter in module.named_parameters()}


def moved(module, before):
    return {name for name, value in weights(module).items() if not torch.equal(value, before[name])}


def take_steps(objective, steps=1, precision="fp32", size=4):
    trainer = Trainer(objective, steps, precision=precision)
    return [trainer.step(step, batch_for(objective, size)) for step in range(steps)]
