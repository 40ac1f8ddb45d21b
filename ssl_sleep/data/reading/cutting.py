"""From a lead to 30 s windows at 100 Hz. Resampling sees past their ends, so they have no seams."""

import math
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ssl_sleep.core.epochs import EPOCH_SECONDS, N_TIMES, SFREQ
from ssl_sleep.data.signals.base import SLACK_SECONDS, Lead, Recording

FILTER_WIDTH = 64  # torchaudio's default of 6 lets 55 Hz alias to 45 Hz at a fifth of its size
LEAST_DENOMINATOR_LIMIT = 256
OFFSET_SAMPLES = 256


def cut(recording: Recording, lead: Lead, onsets: np.ndarray, epoch_seconds: float) -> np.ndarray:
    """(epochs, 3000) in the lead's unit. Shorter epochs are widened on both sides; gaps are zero."""
    parts = []
    stored = 0  # samples in the earlier segments
    for begin, seconds in recording.segments:
        count = round(seconds * lead.rate)
        times = onsets - begin
        inside = (times > -SLACK_SECONDS) & (times + epoch_seconds < seconds + SLACK_SECONDS)
        if inside.any():
            margin = (EPOCH_SECONDS - epoch_seconds) / 2
            windows = _cut_segment(lead, stored, count, times[inside] - margin)
            if inside.all():  # the usual case, without a copy
                return windows
            parts.append((inside, windows))
        stored += count
    epochs = np.zeros((len(onsets), N_TIMES), np.float32)
    for inside, windows in parts:
        epochs[inside] = windows
    return epochs


def _cut_segment(lead: Lead, offset: int, count: int, times: np.ndarray) -> np.ndarray:
    """Windows from ``times``, in seconds into the ``count`` samples that are stored from ``offset``."""
    # A rate a hair off a round one is resampled as the round one, and each epoch is cut at its own time.
    limit = max(LEAST_DENOMINATOR_LIMIT, round(lead.rate / 4))
    ratio = Fraction(SFREQ / lead.rate).limit_denominator(limit)
    new_rate = lead.rate * ratio
    starts = np.rint(times * new_rate).astype(int)
    # Only the windows and an epoch on either side are read, from a sample that both rates share.
    skipped_periods = max(0, starts[0] - N_TIMES) // ratio.numerator
    first = skipped_periods * ratio.denominator
    stop = min(count, int((starts[-1] + 2 * N_TIMES) / ratio))
    samples = resample(lead.read(offset + first, offset + stop), ratio)
    return _windows(samples, starts - skipped_periods * ratio.numerator)


def resample(samples: np.ndarray, ratio: Fraction) -> np.ndarray:
    if ratio == 1:
        return samples
    import torch

    resampler = _resampler(ratio)
    # The filter's gain differs slightly by phase, which would turn an amplifier's offset into ripple.
    some = samples[:: max(1, len(samples) // OFFSET_SAMPLES)]
    offset = np.median(np.nan_to_num(some, posinf=0, neginf=0))
    periods = math.ceil(resampler.width / ratio.denominator)
    padded = np.pad(samples - offset, periods * ratio.denominator, "edge")
    resampled = resampler(torch.from_numpy(padded)).numpy()
    first = periods * ratio.numerator
    return resampled[first : first + int(len(samples) * ratio)] + offset


@lru_cache(maxsize=8)
def _resampler(ratio: Fraction) -> Any:
    from torchaudio.transforms import Resample

    return Resample(ratio.denominator, ratio.numerator, lowpass_filter_width=FILTER_WIDTH)


def _windows(samples: np.ndarray, starts: np.ndarray) -> np.ndarray:
    before = max(0, -starts[0])
    after = max(0, starts[-1] + N_TIMES - len(samples))
    if before or after:
        samples = np.pad(samples, (before, after), "reflect")
        starts = starts + before
    if (np.diff(starts) == N_TIMES).all():
        return samples[starts[0] : starts[-1] + N_TIMES].reshape(-1, N_TIMES)
    return sliding_window_view(samples, N_TIMES)[starts]
