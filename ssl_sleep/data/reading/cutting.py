"""From a lead to 30 s windows at 100 Hz. Resampling sees past their ends, so they have no seams."""

from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ssl_sleep.core.epochs import EPOCH_SECONDS, N_TIMES, SFREQ
from ssl_sleep.data.signals.base import Lead, Recording

FILTER_WIDTH = 64  # torchaudio's default of 6 lets 55 Hz alias to 45 Hz at a fifth of its size
SLACK_SECONDS = 0.05  # rounded onsets and rates may put an epoch this far past the end


def cut(recording: Recording, lead: Lead, onsets: np.ndarray, epoch_seconds: float) -> np.ndarray:
    """(epochs, 3000) in the lead's unit. Shorter epochs are widened on both sides; gaps are zero."""
    # A rate a hair off a round one is resampled as the round one, and each epoch is cut at its own time.
    ratio = Fraction(SFREQ / lead.rate).limit_denominator(max(256, round(lead.rate / 4)))
    rate, margin = lead.rate * ratio, (EPOCH_SECONDS - epoch_seconds) / 2
    parts, stored = [], 0
    for begin, seconds in recording.segments:
        count = round(seconds * lead.rate)
        times = onsets - begin
        inside = (times > -SLACK_SECONDS) & (times + epoch_seconds < seconds + SLACK_SECONDS)
        if inside.any():
            starts = np.rint((times[inside] - margin) * rate).astype(int)
            # Only what the epochs need is read, from a sample that both rates share.
            steps = max(0, starts[0] - N_TIMES) // ratio.numerator
            last = min(count, int((starts[-1] + N_TIMES + N_TIMES) / ratio))
            samples = resample(lead.read(stored + steps * ratio.denominator, stored + last), ratio)
            parts.append((inside, _windows(samples, starts - steps * ratio.numerator)))
        stored += count
    if len(parts) == 1 and parts[0][0].all():
        return parts[0][1]
    epochs = np.zeros((len(onsets), N_TIMES), np.float32)
    for inside, windows in parts:
        epochs[inside] = windows
    return epochs


def resample(samples: np.ndarray, ratio: Fraction) -> np.ndarray:
    if ratio == 1:
        return samples
    import torch

    resampler = _resampler(ratio)
    steps = -(-resampler.width // ratio.denominator)
    # The filter's gain differs slightly by phase, which would turn an amplifier's offset into ripple.
    offset = np.median(np.nan_to_num(samples[:: max(1, len(samples) // 256)], posinf=0, neginf=0))
    padded = torch.from_numpy(np.pad(samples - offset, steps * ratio.denominator, "edge"))
    return resampler(padded).numpy()[steps * ratio.numerator :][: int(len(samples) * ratio)] + offset


@lru_cache(maxsize=8)
def _resampler(ratio: Fraction) -> Any:
    from torchaudio.transforms import Resample

    return Resample(ratio.denominator, ratio.numerator, lowpass_filter_width=FILTER_WIDTH)


def _windows(samples: np.ndarray, starts: np.ndarray) -> np.ndarray:
    before, after = max(0, -starts[0]), max(0, starts[-1] + N_TIMES - len(samples))
    if before or after:
        samples, starts = np.pad(samples, (before, after), "reflect"), starts + before
    if (np.diff(starts) == N_TIMES).all():
        return samples[starts[0] : starts[-1] + N_TIMES].reshape(-1, N_TIMES)
    return sliding_window_view(samples, N_TIMES)[starts]
