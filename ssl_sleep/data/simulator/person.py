"""What makes one simulated person differ from the next, and stays the same from night to night."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ssl_sleep.core.epochs import N_STAGES

KNOTS = np.array([0.25, 1.0, 2.2, 4.5, 9.0, 18.0, 30.0, 50.0])
"""The frequencies (Hz) at which spectra are given. Between them, log power is linear in log frequency."""


@dataclass(frozen=True)
class Population:
    """How a cohort's people sleep, as factors on a common night."""

    awakenings: float
    light_sleep: float
    deep_sleep: float
    rem_sleep: float
    wake_minutes: float
    """Recorded wakefulness before the night, and again after it."""


@dataclass(frozen=True)
class Person:
    """Factors around 1, except where a unit is given."""

    population: Population
    age: float
    """From 0, a young adult, to 1, the very old: lighter, more broken sleep and smaller waves."""
    cycle_minutes: float
    gain: float
    spectrum: np.ndarray
    """(stages, knots): this person's departure from the typical log spectrum."""
    alpha_hz: float
    alpha: float
    sleep_alpha: float
    """Alpha that goes on through deep sleep, as in some people."""
    spindle_hz: float
    spindle_size: float
    spindle_rate: float
    slow_wave_size: float
    k_complex_rate: float
    eye_size: float
    rem_density: float
    blink_rate: float
    muscle: np.ndarray
    """(stages,) muscle tone."""
    heart_hz: float


def draw_person(rng: np.random.Generator, population: Population) -> Person:
    def spread(sigma: float) -> float:
        return float(rng.lognormal(0, sigma))

    age = rng.uniform()
    ageing = age - 0.5
    faster_with_age = ageing * np.array([-0.3, -0.4, -0.3, -0.2, 0.0, 0.3, 0.3, 0.2])
    return Person(
        population=population,
        age=age,
        cycle_minutes=92 * spread(0.1),
        gain=spread(0.26),
        spectrum=faster_with_age + 0.38 * smooth_curves(rng, 1) + 0.32 * smooth_curves(rng, N_STAGES),
        alpha_hz=float(np.clip(rng.normal(9.8 - ageing, 0.8), 7.8, 12)),
        alpha=spread(0.45),
        sleep_alpha=spread(0.6),
        spindle_hz=rng.normal(13.2, 0.6),
        spindle_size=spread(0.22) * np.exp(-0.5 * ageing),
        spindle_rate=spread(0.35) * np.exp(-0.7 * ageing),
        slow_wave_size=spread(0.12) * np.exp(-0.3 * ageing),
        k_complex_rate=spread(0.35) * np.exp(-0.5 * ageing),
        eye_size=spread(0.35),
        rem_density=spread(0.5),
        blink_rate=spread(0.5),
        muscle=spread(0.5) * rng.lognormal(0, 0.2, N_STAGES),
        heart_hz=1.05 * spread(0.12),
    )


def smooth_curves(rng: np.random.Generator, n: int) -> np.ndarray:
    """(n, knots) of unit variance, in which neighbouring knots move together."""
    blur = gaussian_filter1d(np.eye(len(KNOTS)), 0.9, axis=0)
    return rng.standard_normal((n, len(KNOTS))) @ (blur / np.linalg.norm(blur, axis=0))
