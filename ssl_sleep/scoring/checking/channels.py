"""Whether a channel is sleep EEG at all. No scoring is needed for that."""

import numpy as np

FEWEST_EPOCHS = 60
FEWEST_FOR_A_COURSE = 240
SAMPLED_EPOCHS = 64
FLAT_SLOPE = 1.0
STEEP_SLOPE = 7.0
"""Both in ln power: 0.5-4 Hz over 16-30 Hz. Wake has about 1, and deep sleep 4 to 7."""
LEAST_PERSISTENCE = 0.3
MOST_KURTOSIS = 6.0


def unlike_eeg(powers: np.ndarray, signal: np.ndarray | None = None) -> str | None:
    """Why (epochs, 5) ln band powers, and the (epochs, times) ``signal`` behind them, are not sleep EEG."""
    live = np.flatnonzero(np.isfinite(powers[:, 0]))
    if len(powers) >= FEWEST_EPOCHS and len(live) < len(powers) / 20:
        return "it is flat nearly throughout"
    if len(live) < FEWEST_EPOCHS:
        return None
    powers = powers[live]
    if signal is not None:
        sample = signal[live[:: max(1, len(live) // SAMPLED_EPOCHS)]].astype(np.float64)
        if np.median(_excess_kurtosis(sample)) > MOST_KURTOSIS:
            return "it has sharp spikes in most epochs, as a heart gives"
    flattest, steepest = np.percentile(powers[:, 0] - powers[:, -1], (10, 90))
    if steepest < FLAT_SLOPE:
        return "it has no slow waves, like muscle, a heart or noise"
    if flattest > STEEP_SLOPE:
        return "it has only slow waves, like breathing or movement"
    steps = np.square(np.diff(powers, axis=0)).mean(axis=0)
    persists = steps < 2 * (1 - LEAST_PERSISTENCE) * powers.var(axis=0)  # the correlation of neighbours
    if len(live) >= FEWEST_FOR_A_COURSE and not persists.any():
        return "its spectrum follows no course over the hours, like noise or constant artefact"
    return None


def _excess_kurtosis(epochs: np.ndarray) -> np.ndarray:
    """Of each. Importing SciPy's would take longer than checking six nights."""
    squares = np.square(epochs - epochs.mean(axis=1, keepdims=True))
    return np.square(squares).mean(axis=1) / np.square(squares.mean(axis=1)) - 3
