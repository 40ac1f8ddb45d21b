"""From a lead at any rate to 30 s windows at 100 Hz. It is resampled whole, so epochs have no seams."""

from fractions import Fraction

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ssl_sleep.data.signals.base import Lead, Recording
from ssl_sleep.epochs import EPOCH_SECONDS, N_TIMES, SFREQ

FILTER_WIDTH = 64  # torchaudio's default of 6 lets 55 Hz alias to 45 Hz at a fifth of its size
SLACK_SECONDS = 0.05  # rounded onsets and rates may put an epoch this far past the end
BLOCK_SAMPLES = 2**16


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
    from torchaudio.transforms import Resample

    up, down = ratio.numerator, ratio.denominator
    resampler = Resample(down, up, lowpass_filter_width=FILTER_WIDTH)
    overlap = -(-resampler.width // down)
    body = max(1, BLOCK_SAMPLES // down)
    # The filter's gain differs slightly by phase, which would turn an amplifier's offset into ripple.
    offset = np.median(np.nan_to_num(samples[:: max(1, len(samples) // 1000)], posinf=0, neginf=0))
    padded = np.pad(
        samples - offset, (overlap * down, overlap * down + -len(samples) % (body * down)), "edge"
    )
    blocks = [
        resampler(torch.from_numpy(padded[at : at + (body + 2 * overlap) * down]))[
            overlap * up : -overlap * up
        ]
        for at in range(0, len(samples), body * down)
    ]
    return torch.cat(blocks).numpy()[: int(len(samples) * ratio)] + offset


def _windows(samples: np.ndarray, starts: np.ndarray) -> np.ndarray:
    before, after = max(0, -starts[0]), max(0, starts[-1] + N_TIMES - len(samples))
    if before or after:
        samples, starts = np.pad(samples, (before, after), "reflect"), starts + before
    if (np.diff(starts) == N_TIMES).all():
        return samples[starts[0] : starts[-1] + N_TIMES].reshape(-1, N_TIMES)
    return sliding_window_view(samples, N_TIMES)[starts]
