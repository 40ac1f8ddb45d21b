"""A plain torch network and a new objective, for any command: give this file with --plugin."""

import torch
from torch import Tensor, nn

import ssl_sleep


@ssl_sleep.register_encoder("four-seconds")
def four_seconds(n_chans: int, width: int = 32) -> ssl_sleep.Encoder:
    """The network reads 4 s at 128 Hz, and nothing else. Options are saved, so they must be JSON values."""
    network = nn.Sequential(
        nn.Conv1d(n_chans, width, 64, stride=8),
        nn.BatchNorm1d(width),
        nn.GELU(),
        nn.MaxPool1d(19),
        nn.Flatten(),
        nn.Linear(3 * width, width),
    )
    return ssl_sleep.Encoder.from_module(network, n_chans, sfreq=128, n_times=512)


@ssl_sleep.register_objective("noisy-neighbours")
class NoisyNeighbours(ssl_sleep.Objective):
    """A noisy epoch must find a noisy neighbour in the batch."""

    batch = ssl_sleep.BatchSpec("neighbours", near=2)
    optim = ssl_sleep.Optim("adamw", lr=2e-3)

    def __init__(self, encoder: ssl_sleep.Encoder, temperature: float = 0.2) -> None:
        super().__init__()
        self.encoder = encoder
        self.temperature = temperature
        self.views = ssl_sleep.TwoViews("noise", encoder.scaling.microvolt)
        self.head = nn.Linear(encoder.embedding_dim, 32)

    def forward(self, batch: ssl_sleep.Batch, phase: str) -> dict[str, Tensor]:
        views = self.views(batch.x[:, 0], batch.x[:, 1])
        first, second = self.head(self.encoder(torch.cat(views))).chunk(2)
        batch.metrics["cosine"] = torch.cosine_similarity(first, second).mean()
        return {"contrast": ssl_sleep.nt_xent(first, second, self.temperature, batch.joint)}
