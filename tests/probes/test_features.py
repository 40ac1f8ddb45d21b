import numpy as np
import pytest
from scipy import signal

from ssl_sleep.probes.parts.features import band_power


def test_band_power_matches_welch():
    x = np.random.default_rng(0).normal(0, 20, (3, 1, 3000)).astype(np.float32)
    frequencies, density = signal.welch(x[:, 0], 100, nperseg=400)
    theta = density[:, (frequencies >= 4) & (frequencies < 8)].sum(axis=1) * 0.25
    assert band_power(x)[:, 1] == pytest.approx(np.log(theta), abs=1e-3)
