"""Hand-made features of epochs in µV, for the band-power control, the SVM and the forest."""

import numpy as np
from einops import rearrange
from scipy.fft import rfft, rfftfreq

from ssl_sleep.core.epochs import SFREQ

BANDS = ((0.5, 4), (4, 8), (8, 12), (12, 16), (16, 30), (30, 45))
FLOOR = 1e-6  # keeps logarithms and ratios finite on flat epochs


def band_power(signals: np.ndarray) -> np.ndarray:
    """(epochs, 12 per channel): log absolute and log relative power in six bands."""
    return _by_epoch(_log_powers(*_spectrum(np.nan_to_num(signals))))


def hand_made(signals: np.ndarray) -> np.ndarray:
    """(epochs, 24 per channel): `band_power`, band ratios, spectral shape and waveform statistics."""
    signals = np.nan_to_num(signals)
    frequencies, density = _spectrum(signals)
    powers = _log_powers(frequencies, density)
    delta, theta, alpha, _, beta = powers[:5]
    share = density / density.sum(axis=-1, keepdims=True)
    centred = signals - signals.mean(axis=-1, keepdims=True)
    slope = np.diff(centred)
    sd = centred.std(axis=-1) + FLOOR
    slope_sd = slope.std(axis=-1) + FLOOR
    bend_sd = np.diff(slope).std(axis=-1) + FLOOR
    standard = centred / sd[..., None]
    squared = standard * standard
    ratios = [delta - theta, delta - beta, theta - alpha]
    entropy = -(share * np.log(share)).sum(axis=-1)
    spectral_edge = frequencies[(share.cumsum(axis=-1) >= 0.95).argmax(axis=-1)]
    quartile_range = np.subtract(*np.percentile(centred, [75, 25], axis=-1))
    skewness = (squared * standard).mean(axis=-1)
    kurtosis = (squared * squared).mean(axis=-1)
    crossing_rate = np.diff(centred > 0).mean(axis=-1)
    mobility = slope_sd / sd
    complexity = bend_sd * sd / slope_sd**2
    sizes = [np.log(sd), np.log(quartile_range + FLOOR)]
    waveform = [skewness, np.log(kurtosis + FLOOR), crossing_rate, mobility, complexity]
    return _by_epoch([*powers, *ratios, entropy, spectral_edge, *sizes, *waveform])


FEATURES = {"band-power": band_power, "hand-made": hand_made}


def _spectrum(signals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Welch's density over the bands, from half-overlapping 4 s Hann windows."""
    width = 4 * SFREQ
    window = np.hanning(width + 1)[:-1].astype(np.float32)
    pieces = np.lib.stride_tricks.sliding_window_view(signals, width, axis=-1)[..., :: width // 2, :]
    frequencies = rfftfreq(width, 1 / SFREQ)
    inside = (frequencies >= BANDS[0][0]) & (frequencies < BANDS[-1][1])
    spectra = rfft((pieces - pieces.mean(axis=-1, keepdims=True)) * window)[..., inside]
    power = (spectra.real**2 + spectra.imag**2).mean(axis=-2)
    return frequencies[inside], power * (2 / (SFREQ * np.square(window).sum())) + FLOOR


def _log_powers(frequencies: np.ndarray, density: np.ndarray) -> list[np.ndarray]:
    step = frequencies[1] - frequencies[0]
    powers = [density[..., (frequencies >= low) & (frequencies < high)].sum(-1) * step for low, high in BANDS]
    total = sum(powers)
    return [np.log(power) for power in powers] + [np.log(power / total) for power in powers]


def _by_epoch(features: list[np.ndarray]) -> np.ndarray:
    return rearrange(features, "feature epoch channel -> epoch (channel feature)").astype(np.float32)
