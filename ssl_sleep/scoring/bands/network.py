"""The network that stages a recording from any number of EEG channels. It knows no position and no site."""

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from ssl_sleep.core.epochs import N_STAGES

WIDTH = 48
STRONGEST = WIDTH // 3
"""So many units take the channel that excites them most, as the back of the head shows alpha best."""
DROPOUT = 0.1
ABSENT = -1e4


class BandNetwork(nn.Module):
    """A perceptron on each channel, pooling over channels, and a bidirectional LSTM over epochs.

    It reads the first ``n_features`` of what it is given.
    """

    def __init__(self, n_features: int) -> None:
        super().__init__()
        self.n_features = n_features
        self.of_channel = nn.Sequential(
            nn.Linear(n_features, 2 * WIDTH), nn.GELU(), nn.Linear(2 * WIDTH, WIDTH)
        )
        self.of_epoch = nn.Sequential(nn.GELU(), nn.Linear(WIDTH, WIDTH))
        self.lstm = nn.LSTM(WIDTH, WIDTH, batch_first=True, bidirectional=True)
        self.merge = nn.Linear(2 * WIDTH, WIDTH)
        self.output = nn.Linear(WIDTH, N_STAGES)

    def forward(self, x: Tensor) -> Tensor:
        """(batch, epochs, channels, features), NaN for a channel without signal, to (batch, epochs, 5)."""
        live = x[..., -1:].isfinite()
        by_channel = self.of_channel(x[..., : self.n_features].nan_to_num())
        hidden = self.of_epoch(_pooled(by_channel, live))
        around = self.merge(self._drop(self.lstm(hidden)[0]))
        return self.output(self._drop(F.gelu(hidden + around)))

    def _drop(self, hidden: Tensor) -> Tensor:
        return F.dropout1d(hidden.mT, DROPOUT, self.training).mT


def _pooled(by_channel: Tensor, live: Tensor) -> Tensor:
    n_live = live.sum(dim=2)
    strongest = by_channel[..., :STRONGEST].masked_fill(~live, ABSENT).amax(dim=2) * (n_live > 0)
    average = (by_channel[..., STRONGEST:] * live).sum(dim=2) / n_live.clamp_min(1)
    return torch.cat([strongest, average], dim=-1)
