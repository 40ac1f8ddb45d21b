"""The network that reads a night of embeddings. It knows no position, so any stretch is staged alike."""

import torch
from torch import Tensor, nn

from ssl_sleep.core.epochs import N_STAGES

DROPOUT = 0.1


class ContextNetwork(nn.Module):
    """A feed-forward block on each epoch, then a bidirectional LSTM, with shortcuts around both."""

    def __init__(self, in_dim: int, width: int) -> None:
        super().__init__()
        self.input = nn.Linear(in_dim + 1, width)
        self.block = nn.Sequential(nn.Linear(width, 2 * width), nn.GELU(), nn.Linear(2 * width, width))
        self.lstm = nn.LSTM(width, width, batch_first=True, bidirectional=True)
        self.merge = nn.Linear(2 * width, width)
        self.output = nn.Linear(width, N_STAGES)

    def features(self, x: Tensor, masked: Tensor | None = None) -> Tensor:
        """(batch, epochs, ``in_dim``) to (batch, epochs, ``width``), blind to the ``masked`` epochs."""
        flag = torch.zeros_like(x[..., :1]) if masked is None else masked.unsqueeze(-1).to(x.dtype)
        hidden = self.input(torch.cat([x * (1 - flag), flag], dim=-1))
        hidden = hidden + self._drop(self.block(hidden))
        return self._drop(hidden + self.merge(self._drop(self.lstm(hidden)[0])))

    def forward(self, x: Tensor, masked: Tensor | None = None) -> Tensor:
        """(batch, epochs, 5) logits."""
        return self.output(self.features(x, masked))

    def _drop(self, hidden: Tensor) -> Tensor:
        """Drops a channel along the whole crop, so that neighbouring epochs cannot stand in for it."""
        if not self.training:
            return hidden
        return hidden * nn.functional.dropout(torch.ones_like(hidden[:, :1]), DROPOUT)
