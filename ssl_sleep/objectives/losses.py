"""Losses that several objectives share. They take tensors and compute in float32, even under autocast."""

from contextlib import AbstractContextManager, nullcontext

import torch
from lightly.loss import NegativeCosineSimilarity, NTXentLoss
from lightly.utils import dist
from torch import Tensor
from torch.nn import functional as F

EXCLUDED = -1e9
"""A score that softmax ignores. Minus infinity would turn into NaN where a zero weight meets it."""


def full_precision(x: Tensor) -> AbstractContextManager:
    """Suspend autocast on the device of ``x``."""
    available = torch.amp.is_autocast_available(x.device.type)
    return torch.autocast(x.device.type, enabled=False) if available else nullcontext()


def scores(queries: Tensor, candidates: Tensor) -> Tensor:
    """Dot products of (..., n, d) with (..., m, d)."""
    with full_precision(queries):
        return queries.float() @ candidates.float().transpose(-1, -2)


def unit(x: Tensor) -> Tensor:
    return F.normalize(x.float(), dim=-1)


def gather(x: Tensor, joint: bool) -> tuple[Tensor, Tensor]:
    """The rows of all processes if ``joint``, with gradients, and where this process's rows lie in them."""
    own = torch.arange(len(x), device=x.device)
    if not joint or dist.world_size() == 1:
        return x, own
    return torch.cat(dist.gather(x.contiguous())), own + dist.rank() * len(x)


def info_nce(logits: Tensor, positives: Tensor) -> Tensor:
    """Each row's cross-entropy, averaged over its ``positives`` (a mask like ``logits``), then over rows."""
    return -((logits.log_softmax(dim=-1) * positives).sum(dim=-1) / positives.sum(dim=-1)).mean()


def group_contrast(z: Tensor, groups: Tensor, temperature: float, joint: bool) -> Tensor:
    """Each row of ``z`` against all others, of which those in its group are positives.

    On unit vectors, with stages as groups, this is the supervised contrastive loss (Khosla et al., 2020).
    """
    candidates, own = gather(z.float(), joint)
    all_groups, _ = gather(groups, joint)
    itself = own.unsqueeze(1) == torch.arange(len(candidates), device=z.device)
    logits = (scores(z, candidates) / temperature).masked_fill(itself, EXCLUDED)
    return info_nce(logits, (groups.unsqueeze(1) == all_groups) & ~itself)


def nt_xent(first: Tensor, second: Tensor, temperature: float, joint: bool) -> Tensor:
    """SimCLR's loss: each view must find its partner among all other views."""
    with full_precision(first):
        return NTXentLoss(temperature, gather_distributed=joint)(first.float(), second.float())


def siamese_loss(projections: tuple[Tensor, Tensor], predictions: tuple[Tensor, Tensor]) -> Tensor:
    """Minus the cosine of each view's prediction with the other's fixed projection, added: -2 to 2."""
    cosine = NegativeCosineSimilarity()
    (p1, p2), (q1, q2) = projections, predictions
    return cosine(q1.float(), p2.detach().float()) + cosine(q2.float(), p1.detach().float())
