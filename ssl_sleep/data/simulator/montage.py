"""From sources in the head to what each pair of electrodes picks up."""

from dataclasses import dataclass

import numpy as np

from ssl_sleep.data.simulator import background, events
from ssl_sleep.data.simulator.course import Course
from ssl_sleep.data.simulator.person import Person


@dataclass(frozen=True)
class Montage:
    leads: tuple[str, ...]
    weights: dict[str, tuple[float, ...]]
    """For each source, its weight in each lead."""
    gain: float
    noise: float
    """The amplifier's typical white noise, in µV."""


BIPOLAR = Montage(
    leads=("EEG Fpz-Cz", "EEG Pz-Oz", "EOG horizontal"),
    weights={
        "front": (0.97, 0.1, 0.45),
        "centre": (0.0, 0.1, 0.7),
        "back": (0.0, 0.65, 0.0),
        "spindles": (0.8, 0.55, 0.15),
        "slow waves": (1.0, -0.45, 0.7),
        "theta waves": (-0.8, 0.35, 0.1),
        "gaze": (0.15, 0.01, 1.1),
        "blinks": (0.8, 0.02, 0.35),
        "muscle": (1.0, 0.8, 1.4),
        "movements": (1.0, 0.7, 1.3),
        "sweat": (1.0, 0.5, 1.3),
        "heartbeat": (0.7, 1.0, 2.0),
    },
    gain=1.0,
    noise=0.8,
)

MASTOID = Montage(
    leads=("LOC-A2", "ROC-A1", "C3-A2", "F4-A1", "C4-A1"),
    weights={
        "front": (0.55, 0.3, 0.35, 0.85, 0.15),
        "centre": (0.1, 0.45, 0.75, 0.45, 0.9),
        "back": (0.15, -0.1, 0.45, 0.15, 0.4),
        "spindles": (0.3, 0.3, 1.0, 0.85, 1.0),
        "slow waves": (0.55, 0.55, 0.95, 1.15, 0.95),
        "theta waves": (0.2, 0.2, 0.9, 0.7, 0.9),
        "gaze": (0.5, -0.5, 0.05, -0.12, -0.05),
        "blinks": (-0.35, 0.35, 0.1, 0.3, 0.1),
        "muscle": (1.1, -1.1, 1.2, 1.1, -1.2),
        "movements": (1.0, -0.8, 0.9, 1.0, -0.9),
        "sweat": (0.8, -0.6, 0.8, 1.0, -0.8),
        "heartbeat": (4.0, -4.0, 4.0, -4.0, -4.0),
    },
    gain=1.35,
    noise=0.6,
)

CACHED_SAMPLES = 15_000  # as many of every source as the processor's cache holds
ALPHA_POWER = {"front": 0.3, "centre": 0.7, "back": 2.5}
# Electrodes never sit in the same place twice, and what they pick up from outside the brain varies most.
PLACEMENT = {"heartbeat": 0.8, "sweat": 0.5, "gaze": 0.3, "blinks": 0.3, "muscle": 0.2, "movements": 0.2}
BRAIN_PLACEMENT = 0.08
GAIN_EXPONENT_OUTSIDE_BRAIN = 0.6


def record(
    rng: np.random.Generator, person: Person, course: Course, montage: Montage
) -> dict[str, np.ndarray]:
    """Each lead's signal, in µV at 100 Hz."""
    brain = _brain_sources(rng, person, course)
    sources = brain | _other_sources(rng, person, course)
    columns = []
    for name in sources:
        gain = person.gain if name in brain else person.gain**GAIN_EXPONENT_OUTSIDE_BRAIN
        placement = rng.lognormal(0, PLACEMENT.get(name, BRAIN_PLACEMENT), len(montage.leads))
        columns.append(np.array(montage.weights[name]) * gain * placement)
    mixing = (montage.gain * np.stack(columns, axis=1)).astype(np.float32)
    # The amplifier's noise is uniform, and so spans √12 standard deviations.
    spans = (np.sqrt(12) * montage.noise * rng.lognormal(0, 0.9, (len(mixing), 1))).astype(np.float32)
    leads = np.empty((len(mixing), course.n_samples), dtype=np.float32)
    for start in range(0, course.n_samples, CACHED_SAMPLES):
        block = slice(start, start + CACHED_SAMPLES)
        mixed = mixing @ np.stack([source[block] for source in sources.values()], dtype=np.float32)
        leads[:, block] = mixed + spans * (rng.random(mixed.shape, dtype=np.float32) - 0.5)
    return dict(zip(montage.leads, leads, strict=True))


def _brain_sources(rng: np.random.Generator, person: Person, course: Course) -> dict[str, np.ndarray]:
    cortex = background.cortex_spectrum(rng, person, course)
    rhythms = background.rhythm_spectrum(rng, person, course)
    ongoing = {
        place: background.synthesise(rng, cortex + power * rhythms) for place, power in ALPHA_POWER.items()
    }
    return ongoing | {
        "spindles": events.spindles(rng, person, course),
        "slow waves": events.slow_waves(rng, person, course) + events.k_complexes(rng, person, course),
        "theta waves": events.vertex_waves(rng, course) + events.sawtooth_waves(rng, course),
    }


def _other_sources(rng: np.random.Generator, person: Person, course: Course) -> dict[str, np.ndarray]:
    return {
        "gaze": person.eye_size * (events.saccades(rng, person, course) + events.eye_rolling(rng, course)),
        "blinks": events.blinks(rng, person, course),
        "muscle": background.muscle(rng, person, course),
        "movements": events.body_movements(rng, course) + events.electrode_pops(rng, course),
        "sweat": events.sweat(rng, course),
        "heartbeat": events.heartbeat(rng, person, course),
    }
