"""Comparing epochs within their night.

What tells two epochs of a mixed batch apart is mostly whose they are. Within a night it is the state of
sleep. A night's items may lie in several processes, so each function gathers from them all.
"""

from dataclasses import dataclass, replace

import torch
from torch import Tensor, nn

from ssl_sleep.core.errors import InputError
from ssl_sleep.nn.layers import full_precision
from ssl_sleep.objectives.base import Batch
from ssl_sleep.objectives.parts.losses import gather, group_contrast, own_rows, siamese_loss, unit

LEAST_VARIANCE = 1e-4


def same_night(z: Tensor, batch: Batch) -> Tensor:
    """(rows, rows of all processes) bool. ``z`` holds one view of every item, then another, and so on."""
    if batch.nights is None:
        nights = torch.zeros(len(z), dtype=torch.long, device=z.device)
    else:
        nights = batch.nights.repeat(len(z) // len(batch.nights))
    return nights.unsqueeze(1) == gather(nights, batch.joint)


def contrast_within_nights(first: Tensor, second: Tensor, temperature: float, batch: Batch) -> Tensor:
    """Each view must find its partner among the views of its own night."""
    z = unit(torch.cat([first, second]))
    items = own_rows(first, batch.joint).repeat(2)
    return group_contrast(z, items, temperature, batch.joint, among=same_night(z, batch))


@dataclass(frozen=True)
class SiameseLoss:
    """`siamese_loss` of two views' projections. By default it is just that.

    Args:
        within_night: Compare how the projections depart from their night's mean, in each dimension's own
            deviations.
        decorrelation: The weight of the `correlation` between the dimensions. Without it, the loss is
            content with a single direction, such as wake against sleep.
    """

    within_night: bool = False
    decorrelation: float = 0.0

    def __post_init__(self) -> None:
        if not self.decorrelation >= 0:
            raise InputError(f"decorrelation is a weight, at least 0; got {self.decorrelation}.")

    def __call__(self, first: Tensor, second: Tensor, predictor: nn.Module, batch: Batch) -> Tensor:
        if self.within_night or self.decorrelation:
            among = batch if self.within_night else replace(batch, nights=None)
            z = standardised(centred_by_night(torch.cat([first, second]), among), batch.joint)
            first, second = z.chunk(2)
        loss = siamese_loss((first, second), (predictor(first), predictor(second)))
        if self.decorrelation:
            loss = loss + 2 * self.decorrelation * correlation(z, batch.joint)  # as the loss adds two views
        return loss


def centred_by_night(z: Tensor, batch: Batch) -> Tensor:
    """Rows, less the mean of those of their night."""
    peers = same_night(z, batch).float()
    with full_precision(z):
        return z.float() - peers @ gather(z.float(), batch.joint) / peers.sum(dim=1, keepdim=True)


def standardised(centred: Tensor, joint: bool) -> Tensor:
    variance = gather(centred, joint).square().mean(dim=0)
    return centred / (variance + LEAST_VARIANCE).sqrt()


def correlation(z: Tensor, joint: bool) -> Tensor:
    """The mean square of the correlations between different columns of standardised ``z``."""
    z = gather(z, joint)
    n_rows, dim = z.shape
    with full_precision(z):
        between = (z.T @ z / n_rows).triu(diagonal=1)
    return 2 * between.square().sum() / max(dim * (dim - 1), 1)
