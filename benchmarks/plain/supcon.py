"""SleePyCo's contrastive step as its description reads: float32, `Conv1d`, and SciPy on each view."""

from collections.abc import Sequence

import numpy as np
import torch
from scipy import signal
from torch import Tensor, nn
from torch.nn import functional as F


def augment(epoch: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The six changes to one (channels, times) epoch in µV, each with probability one half."""
    x = epoch.copy()
    scale, shift, offset, mask, noise, notch = rng.random(6) < 0.5
    if scale:
        x *= rng.uniform(0.5, 2)
    if shift:
        start = rng.integers(601)
        x = np.pad(x, ((0, 0), (300, 300)))[:, start : start + x.shape[1]]
    if offset:
        x += rng.uniform(-10, 10)
    if mask:
        length = rng.integers(301)
        start = rng.integers(x.shape[1] - length + 1)
        x[:, start : start + length] = 0
    if noise:
        x += rng.normal(0, rng.uniform(0, 0.2), x.shape)
    if notch:
        centre = rng.uniform(0.5, 30) + 1
        x = signal.lfilter(*signal.iirnotch(centre, centre / 2, fs=100), x)
    return x.astype(np.float32)


class Gate(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.layers = nn.Sequential(
            nn.Linear(width, width // 16), nn.ReLU(), nn.Linear(width // 16, width), nn.Sigmoid()
        )

    def forward(self, x: Tensor) -> Tensor:
        return x * self.layers(x.mean(dim=-1)).unsqueeze(-1)


class Pool(nn.Module):
    def forward(self, x: Tensor) -> Tensor:
        missing = -x.shape[-1] % 5
        return F.max_pool1d(F.pad(x, (missing // 2, missing - missing // 2)) if missing else x, 5)


class PlainSupCon(nn.Module):
    def __init__(self, widths: Sequence[int] = (64, 128, 192, 256, 256)) -> None:
        super().__init__()
        self.backbone = nn.Sequential()
        channels = 1
        for block, (width, units) in enumerate(zip(widths, (2, 2, 3, 3, 3), strict=True)):
            if block:
                self.backbone.append(Pool())
            for unit in range(units):
                gate = [Gate(width)] if unit == units - 1 else []
                self.backbone.extend(
                    [nn.Conv1d(channels, width, 3, 1, 1), nn.BatchNorm1d(width), *gate, nn.PReLU()]
                )
                channels = width
        self.head = nn.Sequential(nn.Linear(channels, 128), nn.ReLU(), nn.Linear(128, 128))
        self.optimizer = torch.optim.Adam(self.parameters(), lr=5e-4, weight_decay=1e-4)
        self.rng = np.random.default_rng(0)

    def forward(self, views: Tensor, stages: Tensor) -> Tensor:
        z = F.normalize(self.head(self.backbone(views).mean(dim=-1)))
        others = 1 - torch.eye(len(z))
        positives = (stages.unsqueeze(1) == stages) * others
        logits = z @ z.T / 0.07
        logits = logits - logits.detach().amax(dim=1, keepdim=True)
        log_chances = logits - (logits.exp() * others).sum(dim=1, keepdim=True).log()
        return -((positives * log_chances).sum(dim=1) / positives.sum(dim=1)).mean()

    def step(self, x: Tensor, stages: Tensor) -> None:
        views = np.stack([augment(epoch, self.rng) for _ in range(2) for epoch in x.numpy()])
        self.optimizer.zero_grad()
        self(torch.from_numpy(views), stages.repeat(2)).backward()
        self.optimizer.step()
