"""The losses of the night-level network. ``x`` is (batch, epochs, features): crops of scaled embeddings."""

import torch
from torch import Tensor, nn

from ssl_sleep.objectives.base import Batch, Objective, Optim
from ssl_sleep.probes.context.network import ContextNetwork

OPTIM = Optim("adamw", 1e-2, weight_decay=0.05, warmup=0.05, cosine=True)
MASKED_SHARE = 0.4
MASKED_SPAN = 3
FILLING_NOISE = 0.2


class MaskedFilling(Objective):
    """Pretraining: give the features ``y`` of masked epochs from the epochs around them."""

    optim = OPTIM

    def __init__(self, network: ContextNetwork, out_dim: int) -> None:
        super().__init__()
        self.network = network
        self.head = nn.Linear(network.output.in_features, out_dim)

    def forward(self, batch: Batch, phase: str) -> dict[str, Tensor]:
        masked = random_spans(batch.x, MASKED_SHARE, MASKED_SPAN)
        filled = self.head(self.network.features(disturb(batch.x, FILLING_NOISE), masked))
        errors = (filled - batch.y).square().mean(dim=-1)
        return {"filling": (errors * masked).sum() / masked.sum().clamp_min(1)}


class NoisyStaging(Objective):
    """Cross-entropy on disturbed crops. ``y`` is (batch, epochs, 5): each target times its weight."""

    optim = OPTIM

    def __init__(self, network: ContextNetwork, noise: float) -> None:
        super().__init__()
        self.network, self.noise = network, noise

    def forward(self, batch: Batch, phase: str) -> dict[str, Tensor]:
        logits = self.network(disturb(batch.x, self.noise), random_spans(batch.x, self.noise / 2, 1))
        return {"cross_entropy": -(batch.y * logits.float().log_softmax(dim=-1)).sum() / batch.y.sum()}


def disturb(x: Tensor, strength: float) -> Tensor:
    """Another person's gain and offset for each feature of each crop, and noise on each epoch."""
    gain, offset = strength * torch.randn(2, len(x), 1, x.shape[2], device=x.device)
    return torch.addcmul(offset, x, 1 + gain / 2).add_(torch.randn_like(x), alpha=strength)


def random_spans(x: Tensor, share: float, span: int) -> Tensor:
    """(batch, epochs) bool, true on about ``share`` of the epochs, ``span`` at a time."""
    chosen = torch.rand(len(x), x.shape[1] // span + 1, device=x.device) < share
    return chosen.repeat_interleave(span, dim=1)[:, : x.shape[1]]
