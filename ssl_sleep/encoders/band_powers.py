"""Five band powers of an epoch, as public tables of sleep hold them, and levelling a night by them."""

from dataclasses import dataclass
from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from ssl_sleep.core.epochs import SFREQ, live_channels
from ssl_sleep.encoders.scaling import Scaling
from ssl_sleep.nn.cpu_kernels import eager_on_cpu
from ssl_sleep.nn.fourier import density_scale, fourier_transform
from ssl_sleep.nn.layers import full_precision

EDGES = (0.5, 4, 8, 12, 16, 30)
N_BANDS = len(EDGES) - 1
FRAME = 4 * SFREQ
HOP = FRAME // 2
FLOOR = 1e-10
PASS_BAND = (0.25, 36.0)
"""In Hz. It leaves the bands whole, and keeps drift and mains hum from leaking into them."""
QUIET = 0.25
"""The quantile over epochs that is a band's level. It lies in sleep even if half a file is wake."""
REFERENCE = (-1.2, -3.1, -4.1, -4.8, -5.1)
"""The ln levels of a levelled night. They fall as EEG does, so the filter is mild."""
CACHED_EPOCHS = 64
STEP = SFREQ / FRAME
LINES_FROM = 17
"""In Hz. Above the spindles, the brain makes no narrow peak that lasts all night."""
LINE_HEIGHT = 2
LINE_SURROUNDINGS = 10  # steps on either side
LINE_MARGIN = 2  # steps, as a line wanders
FEWEST_FOR_LINES = 10  # epochs


class BandPowers(nn.Module):
    """Welch's method without weights: half-overlapping 4 s Hamming frames, their median, and trapezoids.

    Exporters get a product in place of the FFT. It computes in float32 even under autocast.
    """

    transform: Tensor
    trapezoids: Tensor

    def __init__(self) -> None:
        super().__init__()
        hertz = _frequencies()
        weights = [((hertz - low).sign() + (high - hertz).sign()) / 2 for low, high in pairwise(EDGES)]
        self.register_buffer("transform", fourier_transform(hertz, torch.hamming_window(FRAME)), False)
        self.register_buffer("trapezoids", STEP * torch.stack(weights, dim=1), False)

    def forward(self, x: Tensor) -> Tensor:
        """(..., times) to (..., `N_BANDS`) ln powers."""
        return self.in_bands(median_frame(self.densities(x)))

    def densities(self, x: Tensor) -> Tensor:
        """(..., times) to (..., frames, frequencies), in power per Hz."""
        if x.shape[-1] < FRAME:
            x = F.pad(x, (0, FRAME - x.shape[-1]))
        frames = x.float().unfold(-1, FRAME, HOP)
        if _is_plain_array(x):
            in_bands = slice(round(EDGES[0] / STEP), round(EDGES[-1] / STEP) + 1)
            spectra = torch.fft.rfft(frames * _taper())[..., in_bands]
            return torch.addcmul(spectra.real.square(), spectra.imag, spectra.imag)
        with full_precision(x):
            real, imaginary = (frames.contiguous() @ self.transform).chunk(2, dim=-1)
        return real * real + imaginary * imaginary

    def in_bands(self, density: Tensor) -> Tensor:
        with full_precision(density):
            return (density @ self.trapezoids + FLOOR).log()


def median_frame(densities: Tensor) -> Tensor:
    """The median over frames, divided by the share of the mean that it has in Gaussian noise."""
    n_frames = densities.shape[-2]
    if _is_plain_array(densities):
        ordered = densities.mT.clone(memory_format=torch.contiguous_format)
        ordered.numpy().sort()
        ordered = ordered.mT
    else:
        ordered = densities.topk(n_frames // 2 + 1, dim=-2, largest=False).values
    middle = (ordered[..., (n_frames - 1) // 2, :] + ordered[..., n_frames // 2, :]) / 2
    bias = 1 + sum(1 / (even + 1) - 1 / even for even in range(2, n_frames, 2))
    return middle / bias


def clear_of_lines(densities: Tensor) -> Tensor:
    """(frequencies,) bool, from one channel's live (epochs, frequencies): false around lines of interference.

    Sampling folds the harmonics of mains hum into the bands, such as 150 Hz to 22 Hz at 128 Hz. One such line
    can outweigh all the beta of sleep.
    """
    if len(densities) < FEWEST_FOR_LINES:
        return torch.ones(densities.shape[-1], dtype=torch.bool)
    usual = densities.median(dim=0).values
    padded = F.pad(usual[None], (LINE_SURROUNDINGS, LINE_SURROUNDINGS), mode="reflect")[0]
    around = padded.unfold(0, 2 * LINE_SURROUNDINGS + 1, 1).median(dim=1).values
    is_line = (usual > LINE_HEIGHT * around) & (_frequencies() >= LINES_FROM)
    return F.max_pool1d(is_line[None].float(), 2 * LINE_MARGIN + 1, 1, LINE_MARGIN)[0] == 0


def _is_plain_array(x: Tensor) -> bool:
    """Whether no gradient, exporter or device is in the way of the quicker forms."""
    return eager_on_cpu(x) and type(x) is Tensor and not x.requires_grad and not torch.jit.is_tracing()


def _taper() -> Tensor:
    """Scaled so that squares are power per Hz. A frame's offset does not reach the lowest band."""
    taper = torch.hamming_window(FRAME)
    return taper * density_scale(taper)


def _frequencies() -> Tensor:
    return torch.arange(EDGES[0], EDGES[-1] + STEP, STEP)


@dataclass(frozen=True)
class Levelling(Scaling):
    """A band-pass, and then one gain for each band and channel, which undoes montage and amplifier."""

    kind: str = "levelled"  # type: ignore[assignment]
    band: tuple[float, float] = PASS_BAND

    def __post_init__(self) -> None:
        object.__setattr__(self, "band", tuple(self.band))

    def __str__(self) -> str:
        return (
            f"each channel band-passed {self.band[0]:g}-{self.band[1]:g} Hz and cleared of lines, then each "
            "of its five bands amplified so that the lower quartile of its ln power in the night's live "
            f"epochs is {REFERENCE}"
        )

    def filter(self, x: Tensor) -> Tensor:
        """Level one night of (epochs, channels, times). Flat epochs become zeros."""
        live = torch.from_numpy(live_channels(x.numpy()))
        parts = super().filter(x).split(CACHED_EPOCHS)
        front_end = BandPowers()
        densities = torch.cat([median_frame(front_end.densities(part)) for part in parts])
        hertz = torch.fft.rfftfreq(x.shape[-1], 1 / SFREQ)
        bands = torch.bucketize(hertz, torch.tensor(EDGES[1:-1]))
        nearest = torch.bucketize(hertz, _frequencies()[:-1] + STEP / 2)

        gain = torch.zeros(x.shape[1], len(hertz))
        for channel in live.any(dim=0).nonzero().flatten():
            own = densities[live[:, channel], channel]
            clear = clear_of_lines(own)
            levels = front_end.in_bands(own * clear).quantile(QUIET, dim=0)
            gain[channel] = ((torch.tensor(REFERENCE) - levels) / 2).exp()[bands] * clear[nearest]
        levelled = torch.cat([torch.fft.irfft(torch.fft.rfft(part) * gain, x.shape[-1]) for part in parts])
        return levelled * live.unsqueeze(-1)

    def scale(self, x: Tensor, statistics: Tensor) -> Tensor:
        """The filter has already set the size."""
        return x
