"""A recording as a table of band powers."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import torch

from ssl_sleep.core.epochs import N_TIMES, live_channels
from ssl_sleep.core.threads import side_by_side
from ssl_sleep.data.night import Night
from ssl_sleep.data.reading.channels import is_posterior
from ssl_sleep.encoders.band_powers import (
    CACHED_EPOCHS,
    N_BANDS,
    PASS_BAND,
    BandPowers,
    clear_of_lines,
    median_frame,
)
from ssl_sleep.encoders.scaling import band_gain

LOST = 4.0
"""In ln power: how far below the night's median every band lies where the electrode has come off."""
LEAST_POWER = -3.0
"""In ln µV², of the strongest band. No head gives less, though what is left of pure hum does."""
BLOCK = 2**14
BLOCK_EPOCHS = 4
MARGIN = (BLOCK - BLOCK_EPOCHS * N_TIMES) // 2
"""Samples on either side of a block's epochs. Over them, the band-pass forgets all but a part in 100,000."""


class Powers(NamedTuple):
    """Ln band powers of consecutive epochs, in any unit. They are NaN where a channel has no signal."""

    eeg: np.ndarray
    """(epochs, channels, 5)."""
    eog: np.ndarray
    """(epochs, 5)."""
    sites: np.ndarray
    """(channels,) 1 at the back of the head, -1 elsewhere on it, and 0 if that is not known."""
    as_hmc: bool = False
    """Whether the networks are to read them as they read HMC's table, and not as Sleep-EDF's."""

    @property
    def live(self) -> np.ndarray:
        """(epochs,) bool: where some EEG channel has a signal."""
        return np.isfinite(self.eeg[..., 0]).any(axis=1)

    def rows(self, epochs: np.ndarray) -> "Powers":
        return self._replace(eeg=self.eeg[epochs], eog=self.eog[epochs])

    def channels(self, eeg: list[int] | np.ndarray, with_eog: bool) -> "Powers":
        eog = self.eog if with_eog else no_eog(len(self.eog))
        return Powers(self.eeg[:, eeg], eog, self.sites[eeg], self.as_hmc)


def no_eog(n_epochs: int) -> np.ndarray:
    return np.full((n_epochs, N_BANDS), np.nan, np.float32)


def sites_of(labels: Sequence[str]) -> np.ndarray:
    return np.array([{True: 1, False: -1, None: 0}[is_posterior(label)] for label in labels])


def measure(night: Night) -> list[Powers]:
    """All of its EEG channels and its first EOG, in three forms.

    Sleep-EDF's table holds medians over each epoch, and HMC's holds means. Means show brief events, and
    staged raw recordings better, so they are also read in Sleep-EDF's way.
    """
    sites = sites_of([channel.name for channel in night.channels if channel.role == "eeg"])
    n_eeg = len(sites)
    measured = side_by_side(_of_channel, list(night.signals.swapaxes(0, 1)[: n_eeg + 1]))
    medians, means = np.stack(measured, axis=2)
    eog = medians[:, n_eeg] if len(measured) > n_eeg else no_eog(len(night))
    of_means = Powers(means[:, :n_eeg], eog, sites)
    return [Powers(medians[:, :n_eeg], eog, sites), of_means, of_means._replace(as_hmc=True)]


def _of_channel(signal: np.ndarray) -> np.ndarray:
    """(epochs, times) in µV to (2, epochs, 5): medians, and means."""
    front_end = BandPowers()
    parts = []
    for epochs in _band_passed(signal):
        densities = front_end.densities(epochs)
        parts.append(torch.stack([median_frame(densities), densities.mean(dim=-2)]))
    densities = torch.cat(parts, dim=1)
    live = live_channels(signal)
    powers = front_end.in_bands(densities * clear_of_lines(densities[0, torch.from_numpy(live)])).numpy()

    medians = powers[0]
    live &= medians.max(axis=1) > LEAST_POWER
    if live.any():
        live &= (medians > np.median(medians[live], axis=0) - LOST).any(axis=1)
    powers[:, ~live] = np.nan
    return powers


def _band_passed(signal: np.ndarray) -> Iterator[torch.Tensor]:
    """The encoder's own band-pass, a few epochs at a time, which is quicker than the whole night at once."""
    gain = band_gain(PASS_BAND, torch.fft.rfftfreq(BLOCK))
    for first in range(0, len(signal), CACHED_EPOCHS):
        count = min(CACHED_EPOCHS, len(signal) - first)
        blocks = _with_margins(signal, first, count).unfold(0, BLOCK, BLOCK_EPOCHS * N_TIMES)
        spectra = torch.fft.rfft(blocks - blocks.mean(dim=1, keepdim=True))
        passed = torch.fft.irfft(spectra.mul_(gain))[:, MARGIN:-MARGIN]
        yield passed.reshape(-1, N_TIMES)[:count]


def _with_margins(signal: np.ndarray, first: int, count: int) -> torch.Tensor:
    """The samples of so many epochs and a margin on either side, filled up to whole blocks."""
    around = signal[max(0, first - 1) : first + count + 1]
    samples = torch.tensor(around, dtype=torch.float32).nan_to_num_(0.0, 0.0, 0.0).flatten()
    # The night is mirrored through its first and its last sample, so that neither end is a step.
    before = 2 * samples[0] - samples[1 : MARGIN + 1].flip(0)
    after = 2 * samples[-1] - samples[-MARGIN - 1 : -1].flip(0)
    filling = after[-1:].expand(-count % BLOCK_EPOCHS * N_TIMES)
    return torch.cat([before, samples, after, filling])[N_TIMES if first else 0 :]
