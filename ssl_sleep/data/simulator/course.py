"""The sleeper's true state through a night, which drives the signals; and a scorer who tries to name it.

A night is drawn as bouts of each stage, in cycles, and then softened into a blend of stages.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d, uniform_filter1d
from scipy.signal import lfilter
from scipy.special import expit

from ssl_sleep.core.epochs import EPOCH_SECONDS, N1, N2, N3, N_STAGES, REM, SFREQ, WAKE
from ssl_sleep.data.simulator.person import Person

STEP_SECONDS = 2
STEP_SAMPLES = STEP_SECONDS * SFREQ
STEPS_PER_EPOCH = EPOCH_SECONDS // STEP_SECONDS
STEPS_PER_MINUTE = 60 // STEP_SECONDS
EPOCHS_PER_MINUTE = 60 // EPOCH_SECONDS

Bout = tuple[int, float]
"""A stage and its minutes."""

INTERRUPTIONS_PER_HOUR = {N2: 2.2, N3: 0.7, REM: 1.8}
AROUSALS_PER_HOUR = (0, 28, 11, 2, 12)  # in W, N1, N2, N3 and REM
WANDERING = ((WAKE, N1, 0.8), (N2, N1, 0.6), (REM, N1, 0.7), (N1, N2, 0.7))
"""A stage, the neighbour that it wanders towards, and how far it may go."""
DOUBT = np.array([1.0, 1.1, 0.9, 0.7, 1.2])  # scorers agree least on N1, and on where REM begins and ends
SCORER_NOISE = 0.28
SCORER_BIAS = 0.1
LEAST_VISIBLE_SHARE = 0.07  # of a stage in an epoch, for a scorer to name it


@dataclass(frozen=True)
class Course:
    """A night in steps of two seconds."""

    blend: np.ndarray
    """(steps, stages): how much of each stage the brain shows. Rows sum to one."""
    activity: np.ndarray
    """(steps,): from 0, lying still with the eyes closed, to 1, up and about."""
    arousal: np.ndarray
    """(steps,): 1 during the few seconds of an arousal."""

    def __len__(self) -> int:
        return len(self.blend)

    @property
    def n_samples(self) -> int:
        return len(self) * STEP_SAMPLES

    def by_stage(self, *values: float) -> np.ndarray:
        """(steps,): a quantity that takes ``values`` in pure W, N1, N2, N3 and REM."""
        return self.blend @ np.array(values)

    def epoch_blend(self) -> np.ndarray:
        return self.blend.reshape(-1, STEPS_PER_EPOCH, N_STAGES).mean(axis=1)


def drift(rng: np.random.Generator, n: int, memory: float) -> np.ndarray:
    """``n`` values of unit variance that forget their past over ``memory`` values."""
    return remember(rng.standard_normal(n), memory)


def remember(noise: np.ndarray, memory: float) -> np.ndarray:
    """Turn white ``noise`` into a drift along its first axis, keeping its variance."""
    keep = np.exp(-1 / memory)
    return lfilter([np.sqrt(1 - keep**2)], [1, -keep], noise, axis=0, zi=keep * noise[-1:])[0]


def draw_course(rng: np.random.Generator, person: Person, hours: float | None) -> Course:
    """A night of its natural length, or one squeezed or stretched to ``hours``."""
    stages, minutes = np.array(_bouts(rng, person, hours)).T
    natural_epochs = EPOCHS_PER_MINUTE * minutes.sum()
    n_epochs = round(natural_epochs if hours is None else 60 * EPOCHS_PER_MINUTE * hours)
    steps = _share_out(minutes, stages, n_epochs * STEPS_PER_EPOCH)
    truth = np.repeat(stages.astype(int), steps)
    pace = min(1.0, n_epochs / natural_epochs)
    return Course(_blend(rng, truth, pace), _activity(rng, truth), _arousals(rng, person, truth))


def score(rng: np.random.Generator, course: Course) -> np.ndarray:
    """(epochs,) stages, from a scorer with leanings of their own who errs where the state is mixed."""
    blend = course.epoch_blend()
    doubt = SCORER_NOISE * remember(rng.standard_normal(blend.shape), 5)
    leaning = rng.normal(0, SCORER_BIAS, N_STAGES)
    impression = blend + DOUBT * (doubt + leaning)
    stages = np.where(blend > LEAST_VISIBLE_SHARE, impression, -np.inf).argmax(axis=1)
    # The clearest epoch of each stage is never missed, so even a very short night holds all five.
    stages[blend.argmax(axis=0)] = np.arange(N_STAGES)
    return stages.astype(np.int8)


def _bouts(rng: np.random.Generator, person: Person, hours: float | None) -> list[Bout]:
    sleep_hours = rng.normal(7.0, 0.7) if hours is None else 0.75 * hours
    n_cycles = max(1, round(60 * sleep_hours / person.cycle_minutes))
    bouts = []
    for index in range(n_cycles):
        bouts += _cycle(rng, person, index)
    if hours is None or hours >= 1:
        bouts = [piece for bout in bouts for piece in _interrupted(rng, person, bout)]
    wake_minutes = person.population.wake_minutes if hours is None else 10 * n_cycles
    before, after = wake_minutes * rng.uniform(0.8, 1.3, 2)
    return [(WAKE, before), *bouts, (WAKE, after)]


def _cycle(rng: np.random.Generator, person: Person, index: int) -> list[Bout]:
    """Down to deep sleep and up to REM. Deep sleep wanes over the night and REM grows."""
    population = person.population
    total = person.cycle_minutes * rng.lognormal(0, 0.15)
    deep = 30 * population.deep_sleep * np.exp(-0.65 * index - 2 * (person.age - 0.5) + rng.normal(0, 0.4))
    deep = min(deep, 0.55 * total)
    rem = population.rem_sleep * min(12 + 5 * index, 26) * rng.lognormal(0, 0.35)
    light = max(total - deep - rem, 15)
    descent = rng.uniform(0.3, 0.7)
    drowsy = population.light_sleep * (5 if index == 0 else 2) * rng.lognormal(0, 0.5)
    bouts = [(N1, drowsy), (N2, descent * light)]
    if index == 0 or deep > 3:
        bouts.append((N3, deep))
    bouts += [(N2, (1 - descent) * light), (REM, rem)]
    if rng.uniform() < 0.5:
        bouts += _waking(rng, person)
    return bouts


def _interrupted(rng: np.random.Generator, person: Person, bout: Bout) -> list[Bout]:
    """Break a bout with returns to N1, half of them by way of waking."""
    stage, minutes = bout
    rate = INTERRUPTIONS_PER_HOUR.get(stage, 0) * person.population.awakenings * np.exp(person.age - 0.5)
    n_pieces = 1 + rng.poisson(rate * minutes / 60)
    first, *rest = minutes * rng.dirichlet(np.ones(n_pieces))
    pieces = [(stage, first)]
    for piece in rest:
        if rng.uniform() < 0.55:
            pieces += _waking(rng, person)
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
        longest = np.argmax(np.where(stages == stage, minutes, 0))
        reserved[longest] = 2 * STEPS_PER_EPOCH
    ends = np.round(np.cumsum(minutes) / minutes.sum() * (n_steps - reserved.sum())).astype(int)
    return reserved + np.diff(ends, prepend=0)


def _blend(rng: np.random.Generator, truth: np.ndarray, pace: float) -> np.ndarray:
    """Soften the stages: sleep deepens over minutes, and each stage wanders towards its neighbours."""
    blend = gaussian_filter1d(np.eye(N_STAGES)[truth], 5 * pace, axis=0)
    solid = blend[:, N2] + blend[:, N3]
    depth = _depth(rng, blend[:, N3], solid, pace)
    blend[:, N2] = solid * (1 - depth)
    blend[:, N3] = solid * depth
    for stage, neighbour, reach in WANDERING:
        moved = blend[:, stage] * reach * expit(1.5 * drift(rng, len(truth), memory=45) - 2)
        if stage == WAKE:
            moved *= 1 - _time_awake(truth)
        blend[:, stage] -= moved
        blend[:, neighbour] += moved
    return blend


def _depth(rng: np.random.Generator, deep: np.ndarray, solid: np.ndarray, pace: float) -> np.ndarray:
    """The share of N3 in ``solid`` sleep, which is N2 and N3. It starts from zero after lighter sleep."""
    n = len(solid)
    slow = 4 * STEPS_PER_MINUTE * pace
    depth = gaussian_filter1d(deep, slow) / (gaussian_filter1d(solid, slow) + 1e-6)
    depth = expit(5.2 * (depth - 0.45) + 0.7 * drift(rng, n, 150) + drift(rng, n, 10))
    steps = np.arange(n)
    last_lighter = np.maximum.accumulate(np.where(solid < 0.5, steps, 0))
    return depth * -np.expm1(-(((steps - last_lighter) / slow) ** 2))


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
