"""A slowly following copy of a network, and a queue of its outputs."""

import copy

import torch
from lightly.models.utils import update_momentum
from torch import Tensor, nn

from ssl_sleep.objectives.parts.losses import gather, scores, unit


class KeyNetwork(nn.Module):
    """Gives unit vectors from a moving average of ``network``'s weights, without gradients."""

    def __init__(self, network: nn.Module, momentum: float) -> None:
        super().__init__()
        self.network = copy.deepcopy(network).requires_grad_(False)
        self.momentum = momentum

    @torch.no_grad()
    def forward(self, x: Tensor) -> Tensor:
        return unit(self.network(x))

    def follow(self, network: nn.Module) -> None:
        update_momentum(network, self.network, self.momentum)


class Queue(nn.Module):
    """The last ``size`` keys of all processes; random unit vectors until it has seen that many.

    Unlike lightly's memory bank it is saved with the weights, and never waits for the device.
    """

    keys: Tensor
    count: Tensor

    def __init__(self, size: int, dim: int) -> None:
        super().__init__()
        self.register_buffer("keys", unit(torch.randn(size, dim)))
        self.register_buffer("count", torch.zeros((), dtype=torch.long))

    def newest(self, n: int | None = None) -> Tensor:
        """A copy of the last ``n`` keys, or of all, oldest first."""
        places = torch.arange(-(n or len(self.keys)), 0, device=self.keys.device)
        return self.keys[(self.count + places) % len(self.keys)]

    def push(self, keys: Tensor, joint: bool) -> None:
        if not self.training:
            return
        keys = gather(keys, joint)[-len(self.keys) :]
        places = torch.arange(len(keys), device=keys.device)
        self.keys[(self.count + places) % len(self.keys)] = keys
        self.count += len(keys)


def queue_logits(queries: Tensor, keys: Tensor, queued: Tensor) -> Tensor:
    """Each query's score for its own key, in the first column, and for every queued key."""
    own = (queries * keys).sum(dim=-1, keepdim=True)
    return torch.cat([own, scores(queries, queued)], dim=1)


def own_key_loss(logits: Tensor) -> Tensor:
    """InfoNCE of `queue_logits`."""
    return -logits.log_softmax(dim=1)[:, 0].mean()
