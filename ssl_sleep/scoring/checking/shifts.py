"""By how many epochs a scoring is shifted: the lag at which its changes of stage best meet the signal's."""

from typing import NamedTuple

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from ssl_sleep.core.epochs import N_STAGES, UNSCORED

MEMORY = 0.95
"""So much of the epoch before is taken from each. What is left is sharp in time, where stages are not."""
MOST_EPOCHS = 480
MOST_FEATURES = 20
FEWEST_PAIRS = 60
FEWEST_CHANGES = 6
CLEAR = 8.0
"""In robust deviations over the other lags."""
CLEARLY_BETTER = 1.5
CLEAR_IN_A_HALF = 10.0
NO_MATCH = 4.0
WHOLE_NIGHT = (400, 20)
"""With so many pairs of epochs and changes of stage, a scoring's own signal always gives a clear lag."""


class Lags(NamedTuple):
    epochs: np.ndarray
    """How many epochs late the stages would be."""
    heights: np.ndarray
    """How far the match at each stands above the usual one, in robust deviations."""
    is_whole_night: bool
    second_shift: int | None = None
    """That of one half of the night, where it clearly is another."""

    @property
    def is_clear(self) -> bool:
        """That zero is the best of hundreds of lags is clear enough, however low its match."""
        return bool(self.heights.max() > CLEAR or self.epochs[self.heights.argmax()] == 0)

    @property
    def is_unrelated(self) -> bool:
        """Enough is scored for a clear lag, and there is none."""
        return self.is_whole_night and not self.is_clear

    @property
    def shift(self) -> int:
        """The best lag if it is clear, and clearly better than none; else 0."""
        unshifted = self.heights[self.epochs == 0].item()
        is_shifted = self.is_clear and self.heights.max() > CLEARLY_BETTER * unshifted
        return int(self.epochs[self.heights.argmax()]) if is_shifted else 0


def lags_of(features: np.ndarray, usable: np.ndarray, stages: np.ndarray) -> Lags | None:
    """The sum of squared canonical correlations at each lag. None if too little is scored to tell."""
    n_pairs = np.sum(usable[1:] & usable[:-1])
    if n_pairs < FEWEST_PAIRS:
        return None
    signal = _whitened_changes(features, usable)
    lags = _lags(signal, stages, n_pairs)
    if lags is None or not lags.is_whole_night:
        return lags
    is_early = np.arange(len(stages)) < len(stages) / 2
    for is_kept in (is_early, ~is_early):
        if half := _lags(signal, np.where(is_kept, stages, UNSCORED), n_pairs):
            as_the_whole = half.heights[np.abs(half.epochs - lags.shift) <= 2].max()
            if half.heights.max() > CLEAR_IN_A_HALF and as_the_whole < NO_MATCH:
                return lags._replace(second_shift=int(half.epochs[half.heights.argmax()]))
    return lags


def _lags(signal: np.ndarray, stages: np.ndarray, n_usable_pairs: int) -> Lags | None:
    scored = stages != UNSCORED
    pairs = scored[1:] & scored[:-1]
    n_changes = np.sum(pairs & (np.diff(stages) != 0))
    n_pairs = min(pairs.sum(), n_usable_pairs)
    if n_pairs < FEWEST_PAIRS or n_changes < FEWEST_CHANGES:
        return None
    labels = _whitened_changes(np.eye(N_STAGES)[stages], scored)
    most = min(MOST_EPOCHS, len(stages) // 2)
    size = next_fast_len(len(stages) + most)
    spectra = rfft(signal, size, axis=0).conj()[:, :, None] * rfft(labels, size, axis=0)[:, None]
    epochs = np.arange(-most, most + 1)
    match = (irfft(spectra, size, axis=0)[epochs] ** 2).sum(axis=(1, 2))
    usual = np.median(match)
    deviation = 1.48 * np.median(np.abs(match - usual))
    is_whole_night = bool(n_pairs >= WHOLE_NIGHT[0] and n_changes >= WHOLE_NIGHT[1])
    return Lags(epochs, (match - usual) / deviation, is_whole_night) if deviation > 1e-9 else None


def moved_back(stages: np.ndarray, shift: int) -> np.ndarray:
    """``stages`` that were so many epochs late, in their place."""
    sources = np.arange(len(stages)) + shift
    inside = (sources >= 0) & (sources < len(stages))
    return np.where(inside, stages[sources.clip(0, len(stages) - 1)], UNSCORED).astype(np.int8)


def _whitened_changes(values: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """Orthonormal columns, which are zero where an epoch or the one before it is not valid."""
    centred = np.where(valid[:, None], values - values[valid].mean(axis=0, dtype=np.float64), 0)
    changes = (centred[1:] - MEMORY * centred[:-1]) * (valid[1:] & valid[:-1])[:, None]
    changes /= np.linalg.norm(changes, axis=0).clip(1e-9)
    columns, sizes, _ = np.linalg.svd(changes, full_matrices=False)
    return columns[:, sizes > 1e-3 * sizes[0]][:, :MOST_FEATURES]
