"""Sleep cycles, awakenings and gradual transitions; and a scorer who reads them imperfectly."""

import numpy as np
from scipy.ndimage import gaussian_filter1d, uniform_filter1d
from scipy.special import expit

from ssl_sleep.core.epochs import N1, N2, N3, N_STAGES, REM, WAKE
from ssl_sleep.data.simulator.course import (
    STEPS_PER_EPOCH,
    STEPS_PER_MINUTE,
    Course,
    drift,
    remember,
)
from ssl_sleep.data.simulator.person import Person

Bout = tuple[int, float]
"""A stage and its minutes."""

INTERRUPTIONS_PER_HOUR = {N2: 2.2, N3: 0.7, REM: 1.8}
AROUSALS_PER_HOUR = (0, 28, 11, 2, 12)
DOUBT = np.array([1.0, 1.1, 0.9, 0.7, 1.2])  # scorers agree least on N1, and on where REM begins and ends
SCORER_NOISE = 0.28
SCORER_BIAS = 0.1


def draw_course(rng: np.random.Generator, person: Person, hours: float | None) -> Course:
    """A night of its natural length, or one squeezed or stretched to ``hours``."""
    sleep_hours = rng.normal(7.0, 0.7) if hours is None else 0.75 * hours
    n_cycles = max(1, round(60 * sleep_hours / person.cycle_minutes))
    bouts = [bout for cycle in range(n_cycles) for bout in _cycle(rng, person, cycle)]
    if hours is None or hours >= 1:
        bouts = [piece for bout in bouts for piece in _interrupted(rng, person, bout)]
    margin = person.population.wake_minutes if hours is None else 10 * n_cycles
    before, after = margin * rng.uniform(0.8, 1.3, 2)
    stages, minutes = np.array([(WAKE, before), *bouts, (WAKE, after)]).T

    n_epochs = round(2 * minutes.sum() if hours is None else 120 * hours)
    steps = _share_out(minutes, stages, n_epochs * STEPS_PER_EPOCH)
    truth = np.repeat(stages.astype(int), steps)
    pace = min(1.0, n_epochs / (2 * minutes.sum()))
    return Course(_blend(rng, truth, pace), _activity(rng, truth), _arousals(rng, person, truth))


def score(rng: np.random.Generator, course: Course) -> np.ndarray:
    """(epochs,) stages, from a scorer with leanings of their own who errs where the state is mixed."""
    blend = course.epoch_blend()
    doubt = SCORER_NOISE * remember(rng.standard_normal(blend.shape), 5)
    leaning = rng.normal(0, SCORER_BIAS, N_STAGES)
    stages = np.where(blend > 0.07, blend + DOUBT * (doubt + leaning), -np.inf).argmax(axis=1)
    # The clearest epoch of each stage is never missed, so even a very short night holds all five.
    stages[blend.argmax(axis=0)] = np.arange(N_STAGES)
    return stages.astype(np.int8)


def _cycle(rng: np.random.Generator, person: Person, index: int) -> list[Bout]:
    """Down to deep sleep and up to REM. Deep sleep wanes over the night and REM grows."""
    population = person.population
    total = person.cycle_minutes * rng.lognormal(0, 0.15)
    deep = 30 * population.deep_sleep * np.exp(-0.65 * index - 2 * (person.age - 0.5) + rng.normal(0, 0.4))
    deep = min(deep, 0.55 * total)
    rem = population.rem_sleep * min(12 + 5 * index, 26) * rng.lognormal(0, 0.35)
    light = max(total - deep - rem, 15)
    descent = rng.uniform(0.3, 0.7)
    return [
        (N1, population.light_sleep * (5 if index == 0 else 2) * rng.lognormal(0, 0.5)),
        (N2, descent * light),
        *([(N3, deep)] if index == 0 or deep > 3 else []),
        (N2, (1 - descent) * light),
        (REM, rem),
        *(_waking(rng, person) if rng.uniform() < 0.5 else []),
    ]


def _interrupted(rng: np.random.Generator, person: Person, bout: Bout) -> list[Bout]:
    """Break a bout with returns to N1, half of them by way of waking."""
    stage, minutes = bout
    rate = INTERRUPTIONS_PER_HOUR.get(stage, 0) * person.population.awakenings * np.exp(person.age - 0.5)
    first, *rest = minutes * rng.dirichlet(np.ones(1 + rng.poisson(rate * minutes / 60)))
    pieces = [(stage, first)]
    for piece in rest:
        pieces += _waking(rng, person) if rng.uniform() < 0.55 else []
        pieces.append((N1, _drowsy_minutes(rng, person)))
        if stage == N3:
            pieces.append((N2, rng.uniform(1, 5)))
        pieces.append((stage, piece))
    return pieces


def _waking(rng: np.random.Generator, person: Person) -> list[Bout]:
    """Mostly brief, now and then long, and sometimes with failed attempts to fall asleep again."""
    awake = (WAKE, min(1.7 * rng.lognormal(1.4 * (person.age - 0.5), 1.45), 80))
    if rng.uniform() < 0.35:
        return [awake, (N1, _drowsy_minutes(rng, person)), *_waking(rng, person)]
    return [awake]


def _drowsy_minutes(rng: np.random.Generator, person: Person) -> float:
    return 1.1 * person.population.light_sleep * rng.lognormal(person.age - 0.5, 0.8)


def _share_out(minutes: np.ndarray, stages: np.ndarray, n_steps: int) -> np.ndarray:
    """Steps per bout, summing to ``n_steps``, with two epochs set aside for each stage's longest bout."""
    reserved = np.zeros(len(minutes), dtype=int)
    for stage in range(N_STAGES):
        reserved[np.argmax(minutes * (stages == stage))] = 2 * STEPS_PER_EPOCH
    ends = np.round(np.cumsum(minutes) / minutes.sum() * (n_steps - reserved.sum())).astype(int)
    return reserved + np.diff(ends, prepend=0)


def _blend(rng: np.random.Generator, truth: np.ndarray, pace: float) -> np.ndarray:
    """Soften the stages: sleep deepens over minutes, and each stage wanders towards its neighbours."""
    n = len(truth)
    blend = gaussian_filter1d(np.eye(N_STAGES)[truth], 5 * pace, axis=0)
    solid = blend[:, N2] + blend[:, N3]
    slow = 4 * STEPS_PER_MINUTE * pace
    depth = gaussian_filter1d(blend[:, N3], slow) / (gaussian_filter1d(solid, slow) + 1e-6)
    depth = expit(5.2 * (depth - 0.45) + 0.7 * drift(rng, n, 150) + 1.0 * drift(rng, n, 10))
    since_lighter = np.arange(n) - np.maximum.accumulate(np.arange(n) * (solid < 0.5))
    depth *= -np.expm1(-((since_lighter / slow) ** 2))
    blend[:, N2], blend[:, N3] = solid * (1 - depth), solid * depth
    for stage, neighbour, reach in ((WAKE, N1, 0.8), (N2, N1, 0.6), (REM, N1, 0.7), (N1, N2, 0.7)):
        moved = blend[:, stage] * reach * expit(1.5 * drift(rng, n, 45) - 2)
        if stage == WAKE:
            moved *= 1 - _time_awake(truth)
        blend[:, stage] -= moved
        blend[:, neighbour] += moved
    return blend


def _time_awake(truth: np.ndarray) -> np.ndarray:
    """Near 0 beside sleep, and 1 from a quarter of an hour away."""
    return np.clip(2 * uniform_filter1d((truth == WAKE).astype(float), 30 * STEPS_PER_MINUTE) - 1, 0, 1)


def _activity(rng: np.random.Generator, truth: np.ndarray) -> np.ndarray:
    return expit(3.5 * _time_awake(truth) - 1.5 + 1.5 * drift(rng, len(truth), 90))


def _arousals(rng: np.random.Generator, person: Person, truth: np.ndarray) -> np.ndarray:
    """At random, and wherever sleep gives way to waking or N1."""
    per_step = np.array(AROUSALS_PER_HOUR)[truth] * person.population.awakenings / (60 * STEPS_PER_MINUTE)
    lightens = np.append(False, (truth[1:] <= N1) & (truth[:-1] > truth[1:]))
    arousal = np.zeros(len(truth))
    for start in np.flatnonzero(lightens | (rng.uniform(size=len(truth)) < per_step)):
        arousal[start : start + rng.integers(2, 7)] = rng.uniform(0.4, 1)
    return arousal
