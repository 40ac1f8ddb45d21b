"""Ongoing activity: noise whose spectrum follows the state, with alpha and sigma peaks on top."""

import numpy as np
from scipy import fft

from ssl_sleep.core.epochs import N_STAGES, SFREQ, WAKE
from ssl_sleep.data.simulator.course import STEP_SAMPLES, Course, drift, remember
from ssl_sleep.data.simulator.person import KNOTS, Person, smooth_curves

FREQUENCIES = fft.rfftfreq(2 * STEP_SAMPLES, 1 / SFREQ)
CACHED_STEPS = 128  # as many frames as the processor's cache holds
HIGH_PASS_HZ = 0.16
SPECTRAL_DRIFTS = ((0.26, 1200), (0.24, 30), (0.3, 2))
"""The size in ln power, and the memory in steps, of each way in which the spectrum wanders."""

LOG_SPECTRA = np.array(
    [
        [4.0, 2.9, 2.3, 1.5, 0.0, -1.2, -2.2, -3.3],
        [3.6, 2.6, 1.7, 0.85, -0.25, -1.25, -2.4, -3.4],
        [3.8, 3.3, 2.7, 1.6, 0.15, -2.0, -3.3, -4.4],
        [4.6, 4.9, 3.95, 2.55, 0.4, -2.4, -3.8, -4.7],
        [3.6, 2.7, 1.9, 1.0, -0.45, -1.7, -2.5, -3.4],
    ]
)
"""(stages, knots) ln µV²/Hz, fitted so that Fpz-Cz, events included, has Sleep-EDF's band energies."""

_TO_FREQUENCIES = np.stack(
    [np.interp(np.log(FREQUENCIES.clip(KNOTS[0])), np.log(KNOTS), row) for row in np.eye(len(KNOTS))]
).astype(np.float32)
_WINDOW = np.sin(np.pi * (np.arange(2 * STEP_SAMPLES, dtype=np.float32) + 0.5) / (2 * STEP_SAMPLES))
_HIGH_PASS = (FREQUENCIES**2 / (FREQUENCIES**2 + HIGH_PASS_HZ**2)).astype(np.float32)


def cortex_spectrum(rng: np.random.Generator, person: Person, course: Course) -> np.ndarray:
    """(steps, frequencies) in µV²/Hz, without the rhythms."""
    n = len(course)
    towards_wake = np.eye(N_STAGES)[WAKE] - course.blend
    blend = course.blend + 0.7 * course.arousal[:, None] * towards_wake
    knots = blend @ (LOG_SPECTRA + person.spectrum) + 0.12 * smooth_curves(rng, 1)
    for size, memory in SPECTRAL_DRIFTS:
        knots += size * remember(smooth_curves(rng, n), memory)
    return np.exp(knots.astype(np.float32) @ _TO_FREQUENCIES) * _HIGH_PASS


def rhythm_spectrum(rng: np.random.Generator, person: Person, course: Course) -> np.ndarray:
    """(steps, frequencies): waxing and waning alpha, which slows in drowsiness and REM."""
    n = len(course)
    resting = course.blend[:, WAKE] ** 2 * (1 - 0.85 * course.activity)
    powers = np.stack(
        [
            person.alpha**2 * (45 * resting + 35 * course.arousal),
            person.alpha**2 * course.by_stage(2, 4, 0.7, 0, 3),
            person.sleep_alpha**2 * course.by_stage(0, 0, 1.5, 4, 0),
        ],
        axis=1,
    )
    powers *= np.exp(0.8 * drift(rng, n, 2) + 0.4 * drift(rng, n, 60) - 0.4)[:, None]
    shapes = np.stack(
        [
            peak(person.alpha_hz, 0.7) + 0.06 * peak(2 * person.alpha_hz, 1.8),
            peak(person.alpha_hz - 1.3, 1.2),
            peak(person.spindle_hz - 2.6, 1.0),
        ]
    )
    return powers.astype(np.float32) @ shapes


def muscle(rng: np.random.Generator, person: Person, course: Course) -> np.ndarray:
    """Broadband activity: strong and fitful awake, lowest in REM."""
    n = len(course)
    awake = course.blend[:, WAKE] ** 2
    tone = course.by_stage(*(person.muscle * (1.3, 1.0, 0.75, 0.65, 0.4)))
    tone *= np.exp(0.4 * drift(rng, n, 600) + 0.2 * drift(rng, n, 30))
    bursts = awake * (0.5 + 2.8 * course.activity) + 2.6 * course.arousal
    size = tone + bursts * person.muscle[WAKE] * np.exp(0.7 * drift(rng, n, 3) + 0.4 * drift(rng, n, 60))
    shape = FREQUENCIES**2 / (FREQUENCIES**2 + rng.uniform(14, 26) ** 2)
    density = shape / shape.mean() / (SFREQ / 2)
    return synthesise(rng, np.outer(size.astype(np.float32) ** 2, density.astype(np.float32)))


def peak(centre: float, width: float) -> np.ndarray:
    """(frequencies,): a bump that holds 1 µV²."""
    bump = np.exp(-0.5 * ((FREQUENCIES - centre) / width) ** 2) / (width * np.sqrt(2 * np.pi))
    return np.where(bump > 1e-8, bump, 0).astype(np.float32)


def synthesise(rng: np.random.Generator, spectrum: np.ndarray) -> np.ndarray:
    """Noise with the given (steps, frequencies) power density, by overlapping frames of two steps."""
    halves = np.zeros((len(spectrum) + 1, STEP_SAMPLES), dtype=np.float32)
    for start in range(0, len(spectrum), CACHED_STEPS):
        block = spectrum[start : start + CACHED_STEPS]
        # Uniform numbers are quicker to draw than normal ones, and the transform makes their sum normal.
        real_and_imaginary = rng.random((*block.shape, 2), dtype=np.float32) - 0.5
        noise = real_and_imaginary.view(np.complex64)[..., 0]
        frames = fft.irfft(noise * np.sqrt(block * (6 * SFREQ * STEP_SAMPLES))) * _WINDOW
        stop = start + len(block)
        halves[start:stop] += frames[:, :STEP_SAMPLES]
        halves[start + 1 : stop + 1] += frames[:, STEP_SAMPLES:]
    return halves.ravel()[STEP_SAMPLES // 2 : -STEP_SAMPLES // 2]
