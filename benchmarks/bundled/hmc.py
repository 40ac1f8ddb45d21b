"""The table of HMC's spectral features, translated into the five bands that the encoder reads.

The table does not say how it was made. Its median and edge frequencies are those that real EEG has after a
second-order Butterworth high-pass and low-pass at the edges in `FILTERS`. Each filter's power, median and
90 % edge then say how much power lies in three pieces of the spectrum. A smooth spectrum is bent until it
has all twelve, and summed over our bands. Gamma is left out, as it is mostly mains hum.
"""

from itertools import pairwise

import numpy as np

from ssl_sleep.encoders.band_powers import EDGES

FILTERS = ((0.5, 4), (4, 8), (8, 13), (13, 30))
PIECES = np.array([0.5, 0.4, 0.1], np.float32)
"""Of a filter's power: below its median, from there to its edge, and above."""
STEP = 0.25
HERTZ = np.arange(STEP / 2, 45, STEP, dtype=np.float32)
ROUNDS = 20
POWER, MEDIAN, EDGE = 0, 1, 3


def band_powers(table: np.ndarray) -> np.ndarray:
    """(epochs, 75) to (epochs, F4 C4 O2, 5) ln mean powers."""
    measures = table.reshape(-1, 5, 5)[:, : len(FILTERS)]
    powers = translated(measures[..., POWER], measures[..., MEDIAN], measures[..., EDGE])
    return powers.reshape(len(table), 3, -1)


def translated(ln_power: np.ndarray, median: np.ndarray, edge: np.ndarray) -> np.ndarray:
    """Three measures of (rows, `FILTERS`) to (rows, 5)."""
    below_median = _below(median)
    below_edge = _below(np.maximum(edge, median + STEP))
    pieces = np.stack([below_median, below_edge - below_median, 1 - below_edge], axis=2)
    gains = (pieces * filter_gains(HERTZ)[:, None]).reshape(len(ln_power), -1, len(HERTZ))
    size = ln_power.max(axis=1, keepdims=True)
    wanted = (np.exp(ln_power - size)[..., None] * PIECES).reshape(len(ln_power), -1, 1)

    says = gains / wanted
    says /= says.sum(axis=1, keepdims=True)
    spectrum = np.tile((HERTZ[:, None] + 0.5) ** -2, (len(ln_power), 1, 1))
    for _ in range(ROUNDS):
        shortfall = np.log(wanted / (gains @ spectrum + 1e-30))
        spectrum *= np.exp(says.swapaxes(1, 2) @ shortfall)
    sums = [spectrum[:, (low < HERTZ) & (high > HERTZ), 0].sum(axis=1) for low, high in pairwise(EDGES)]
    return (np.log(np.stack(sums, axis=1)) + size).astype(np.float32)


def filter_gains(hertz: np.ndarray) -> np.ndarray:
    """(`FILTERS`, frequencies), in power."""
    return np.stack([1 / (1 + (low / hertz) ** 4) / (1 + (hertz / high) ** 4) for low, high in FILTERS])


def _below(limit: np.ndarray) -> np.ndarray:
    """How much of each bin lies below ``limit``."""
    return ((limit[..., None] - HERTZ) / STEP + 0.5).clip(0, 1)
