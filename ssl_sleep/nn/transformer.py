"""Transformer layers and the sinusoidal position code, on (batch, steps, width)."""

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from ssl_sleep.core.errors import InputError
from ssl_sleep.nn.cpu_kernels import dropout, eager_on_cpu
from ssl_sleep.nn.layers import Dropout

POSITION_BASE = 10_000


class TransformerLayer(nn.Module):
    """The arithmetic of `torch.nn.TransformerEncoderLayer`, whose inference path fails under CPU autocast."""

    def __init__(self, width: int, heads: int, feedforward: int, dropout: float, norm_first: bool) -> None:
        super().__init__()
        if width % heads:
            raise InputError(f"A transformer's width ({width}) must be a multiple of its heads ({heads}).")
        self.heads = heads
        self.norm_first = norm_first
        self.inputs = nn.Linear(width, 3 * width)
        self.output = nn.Linear(width, width)
        self.feedforward = feedforward_block(width, feedforward, dropout)
        self.attention_norm = nn.LayerNorm(width)
        self.feedforward_norm = nn.LayerNorm(width)
        self.dropout = Dropout(dropout)
        nn.init.xavier_uniform_(self.inputs.weight)
        nn.init.zeros_(self.inputs.bias)
        nn.init.zeros_(self.output.bias)

    def forward(self, x: Tensor) -> Tensor:
        if self.norm_first:
            x = x + self._attend(self.attention_norm(x))
            return x + self.feedforward(self.feedforward_norm(x))
        x = self.attention_norm(x + self._attend(x))
        return self.feedforward_norm(x + self.feedforward(x))

    def _attend(self, x: Tensor) -> Tensor:
        queries, keys, values = self.inputs(x).chunk(3, dim=-1)
        dropped = self.dropout.p if self.training else 0.0
        attended = multi_head(queries, keys, values, self.heads, dropped)
        return self.dropout(self.output(attended))


def transformer(
    width: int, heads: int, feedforward: int, layers: int, dropout: float, norm_first: bool = False
) -> nn.Sequential:
    return nn.Sequential(
        *(TransformerLayer(width, heads, feedforward, dropout, norm_first) for _ in range(layers))
    )


def feedforward_block(width: int, hidden: int, dropout: float) -> nn.Sequential:
    return nn.Sequential(
        nn.Linear(width, hidden), nn.ReLU(), Dropout(dropout), nn.Linear(hidden, width), Dropout(dropout)
    )


def multi_head(queries: Tensor, keys: Tensor, values: Tensor, heads: int, dropped: float) -> Tensor:
    """Scaled dot-product attention in ``heads`` equal slices of the width, less a share of its weights."""
    q, k, v = (x.unflatten(-1, (heads, -1)).transpose(1, 2) for x in (queries, keys, values))
    if dropped and eager_on_cpu(q):  # where torch has no fused kernel with dropout
        scores = (q / q.shape[-1] ** 0.5) @ k.mT
        attended = dropout(scores.softmax(dim=-1), dropped) @ v
    else:
        attended = F.scaled_dot_product_attention(q, k, v, dropout_p=dropped)
    return attended.transpose(1, 2).flatten(2)


def add_positions(x: Tensor, hop: int = 1) -> Tensor:
    """Add the sinusoidal code of the middle of each step, on an axis where a step is ``hop`` long."""
    steps, width = x.shape[1:]
    positions = torch.arange(steps, device=x.device) * hop + hop // 2
    exponents = torch.arange(0, width, 2, device=x.device) / width
    angles = positions.unsqueeze(1) / POSITION_BASE**exponents
    code = torch.stack([angles.sin(), angles.cos()], dim=-1).flatten(1)
    return x + code[:, :width]
