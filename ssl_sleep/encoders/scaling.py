"""From microvolts to what an encoder was trained on."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
import torch
from einops import rearrange
from torch import Tensor

from ssl_sleep.core.epochs import N_TIMES, SFREQ, live_channels
from ssl_sleep.core.errors import InputError

Kind = Literal["microvolts", "epoch-minmax", "epoch-zscore", "night-zscore", "night-robust"]

DESCRIPTIONS: dict[Kind, str] = {
    "microvolts": "µV as recorded",
    "epoch-minmax": "each epoch and channel mapped from its minimum and maximum to -1 and 1",
    "epoch-zscore": "each epoch and channel less its mean, over its standard deviation",
    "night-zscore": "each channel less its mean, over its standard deviation in the night's live epochs",
    "night-robust": "each epoch and channel less its mean, over the median standard deviation of that "
    "channel's live epochs in the night, clipped to ±20",
}
TINY = 1e-6


@dataclass(frozen=True)
class Scaling:
    """A rule for scaling, with an optional zero-phase band-pass (order 4 Butterworth) before it."""

    kind: Kind = "night-robust"
    band: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        if self.kind not in get_args(Kind):
            raise InputError(f"Unknown scaling {self.kind!r}. Known: {', '.join(get_args(Kind))}.")
        if self.band is not None:
            object.__setattr__(self, "band", tuple(self.band))

    def __str__(self) -> str:
        band = f"band-passed {self.band[0]:g}-{self.band[1]:g} Hz (zero phase), then " if self.band else ""
        return band + DESCRIPTIONS[self.kind]

    @property
    def microvolt(self) -> float:
        """Roughly how large 1 µV is after scaling, for augmentations whose sizes are given in µV."""
        return {"microvolts": 1.0, "epoch-minmax": 1 / 60}.get(self.kind, 1 / 15)

    def __call__(self, signals: np.ndarray) -> Tensor:
        """Scale one night of (epochs, channels, times)."""
        x = self.filter(_finite_tensor(signals))
        return self.scale(x, self._statistics(x, signals))

    def night_statistics(self, signals: np.ndarray) -> Tensor:
        """(2, channels, 1): the offset and divisor that `scale` needs for epochs of this night."""
        if not self.kind.startswith("night"):
            return torch.ones(2, signals.shape[1], 1)
        return self._statistics(self.filter(_finite_tensor(signals)), signals)

    def filter(self, x: Tensor) -> Tensor:
        """Band-pass consecutive epochs (..., epochs, channels, times) as one signal."""
        if self.band is None:
            return x
        joined = rearrange(x, "... e c t -> ... c (e t)")
        length = joined.shape[-1] + N_TIMES  # the padding keeps the end from wrapping into the start
        warped = torch.tan(torch.pi * torch.fft.rfftfreq(length, device=x.device).clamp(1e-7, 0.4999))
        low, high = (float(np.tan(np.pi * edge / SFREQ)) for edge in self.band)
        gain = 1 / (1 + ((warped**2 - low * high) / (warped * (high - low))) ** 8)
        filtered = torch.fft.irfft(torch.fft.rfft(joined, length) * gain, length)[..., :-N_TIMES]
        return rearrange(filtered, "... c (e t) -> ... e c t", t=x.shape[-1]).contiguous()

    def scale(self, x: Tensor, statistics: Tensor) -> Tensor:
        """Scale filtered epochs (..., channels, times). A flat channel becomes zeros."""
        offset, divisor = statistics
        if self.kind == "microvolts":
            return x
        if self.kind == "night-zscore":
            return (x - offset) / divisor
        if self.kind == "epoch-minmax":
            low, high = x.amin(dim=-1, keepdim=True), x.amax(dim=-1, keepdim=True)
            return (x - (low + high) / 2).div_(((high - low) / 2).clamp_min(TINY))
        centred = x - x.mean(dim=-1, keepdim=True)
        if self.kind == "epoch-zscore":
            return centred.div_(_rms(centred).clamp_min(1e-2))
        return centred.div_(divisor).clamp_(-20, 20)

    def _statistics(self, x: Tensor, signals: np.ndarray) -> Tensor:
        statistics = torch.ones(2, x.shape[1], 1)
        if not self.kind.startswith("night"):
            return statistics
        means = x.mean(dim=-1, keepdim=True)
        deviations = _rms(x - means)
        for channel, live in enumerate(torch.from_numpy(live_channels(signals)).T):
            if not live.any():
                statistics[0, channel] = means[:, channel].median()
                continue
            mean, deviation = means[live, channel], deviations[live, channel]
            pooled = (deviation.square().mean() + mean.var(correction=0)).sqrt()
            statistics[0, channel] = mean.mean()
            statistics[1, channel] = pooled if self.kind == "night-zscore" else deviation.median()
        return statistics


def _finite_tensor(signals: np.ndarray) -> Tensor:
    return torch.tensor(signals, dtype=torch.float32).nan_to_num_(0.0, 0.0, 0.0)


def _rms(x: Tensor) -> Tensor:
    return torch.linalg.vector_norm(x, dim=-1, keepdim=True) / x.shape[-1] ** 0.5
