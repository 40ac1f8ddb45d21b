"""The waves that scorers look for, and the artefacts that get in their way. Each is a signal in µV."""

import numpy as np
from scipy.signal import lfilter

from ssl_sleep.core.epochs import N3, REM, SFREQ, WAKE
from ssl_sleep.data.simulator.course import STEP_SAMPLES, STEPS_PER_MINUTE, Course, drift
from ssl_sleep.data.simulator.person import Person

QRS = (-0.15, 0.4, 1.0, 0.3, -0.4, -0.15)


class Train:
    """Events at random times, at a rate per minute that is given for each step of the night."""

    def __init__(self, rng: np.random.Generator, per_minute: np.ndarray, seconds: float) -> None:
        self.rng = rng
        self.n_samples = len(per_minute) * STEP_SAMPLES
        self.steps = np.repeat(np.arange(len(per_minute)), rng.poisson(per_minute / STEPS_PER_MINUTE))
        self.t = np.arange(-seconds / 2, seconds / 2, 1 / SFREQ, dtype=np.float32)

    def around(self, median: float, sigma: float) -> np.ndarray:
        """(events, 1): a log-normal value for each event."""
        return median * self.rng.lognormal(0, sigma, (len(self.steps), 1)).astype(np.float32)

    def signs(self) -> np.ndarray:
        return self.rng.choice(np.array([-1, 1], dtype=np.float32), (len(self.steps), 1))

    def phases(self) -> np.ndarray:
        return 2 * np.pi * self.rng.random((len(self.steps), 1), dtype=np.float32)

    def bump(self, width: np.ndarray, centre: np.ndarray | float = 0.0) -> np.ndarray:
        # Capped, since the far tail would be made of subnormal numbers, which are slow.
        return np.exp(-0.5 * np.minimum(((self.t - centre) / width) ** 2, 50))

    def render(self, waves: np.ndarray) -> np.ndarray:
        """Add up (events, samples) waves, each at its time."""
        signal = np.zeros(self.n_samples + len(self.t), dtype=np.float32)
        starts = self.steps * STEP_SAMPLES + self.rng.integers(STEP_SAMPLES, size=len(self.steps))
        for start, wave in zip(starts, waves.astype(np.float32), strict=True):
            signal[start : start + len(wave)] += wave
        return signal[len(self.t) // 2 :][: self.n_samples]


def spindles(rng: np.random.Generator, person: Person, course: Course) -> np.ndarray:
    """Bursts of about a second at the person's own frequency, which cluster every minute or so."""
    rate = person.spindle_rate * course.by_stage(0, 0.2, 4.5, 2.5, 0.03)
    rate *= _clustering(rng, course, memory=12, sigma=0.6)
    train = Train(rng, rate * (1 - course.arousal), seconds=3)
    cycles = train.around(person.spindle_hz, 0.045) * train.t - 0.25 * train.t**2
    envelope = train.around(14.5 * person.spindle_size, 0.3) * train.bump(train.around(0.27, 0.3))
    return train.render(envelope * np.sin(2 * np.pi * cycles + train.phases()))


def slow_waves(rng: np.random.Generator, person: Person, course: Course) -> np.ndarray:
    """Waves of 0.5-2 Hz, negative first."""
    depth = course.blend[:, N3]
    rate = course.by_stage(0, 0, 0.6, 27, 0) * _clustering(rng, course, memory=4, sigma=0.3)
    train = Train(rng, rate * (1 - course.arousal), seconds=5)
    period = train.around(1.05, 0.3)
    size = train.around(45 * person.slow_wave_size, 0.25) * (0.65 + 0.35 * depth[train.steps, None])
    return train.render(size * train.bump(0.5 * period) * -np.cos(2 * np.pi * train.t / period - 0.5))


def k_complexes(rng: np.random.Generator, person: Person, course: Course) -> np.ndarray:
    """The large lone kin of slow waves."""
    rate = person.k_complex_rate * course.by_stage(0, 0.1, 1.3, 1.0, 0)
    train = Train(rng, rate, seconds=4)
    width = train.around(0.13, 0.2)
    shape = 0.55 * train.bump(1.9 * width, 3.2 * width) - 1.15 * train.bump(width)
    return train.render(train.around(58 * person.slow_wave_size, 0.3) * shape)


def vertex_waves(rng: np.random.Generator, course: Course) -> np.ndarray:
    """Sharp waves at the onset of sleep."""
    train = Train(rng, course.by_stage(0, 0.9, 0.4, 0, 0), seconds=1.5)
    width = train.around(0.05, 0.2)
    shape = 0.35 * train.bump(3 * width) - 1.35 * train.bump(width)
    return train.render(train.around(32, 0.3) * shape)


def sawtooth_waves(rng: np.random.Generator, course: Course) -> np.ndarray:
    train = Train(rng, 1.3 * course.blend[:, REM], seconds=5)
    phase = 2 * np.pi * train.around(3.0, 0.2) * train.t + train.phases()
    envelope = train.around(13, 0.3) * train.bump(train.around(0.6, 0.25))
    return train.render(envelope * (np.sin(phase) + 0.35 * np.sin(2 * phase)))


def saccades(rng: np.random.Generator, person: Person, course: Course) -> np.ndarray:
    """Quick horizontal eye movements: awake, and in bursts in REM."""
    awake = course.blend[:, WAKE] ** 2
    phasic = person.rem_density * course.blend[:, REM] ** 2 * _clustering(rng, course, memory=12, sigma=1.3)
    rate = awake * (2 + 45 * course.activity**2) + np.minimum(16 * phasic, 70)
    train = Train(rng, rate, seconds=1)
    width = train.around(0.025, 0.3) * (1 + 1.2 * course.blend[train.steps, REM, None])
    size = train.signs() * train.around(62, 0.55) * (1 + 0.6 * awake[train.steps, None])
    velocity = train.render(size * train.bump(width) / (width * SFREQ * np.sqrt(2 * np.pi)))
    # The amplifier's high-pass lets each new position of the eyes decay.
    decay = np.array([1, -np.exp(-1 / (0.8 * SFREQ))], np.float32)
    return lfilter(np.ones(1, np.float32), decay, velocity + 1e-6)


def eye_rolling(rng: np.random.Generator, course: Course) -> np.ndarray:
    """Slow horizontal eye movements, in drowsiness."""
    awake = course.blend[:, WAKE] ** 2
    rate = course.by_stage(0, 6, 0.15, 0, 2) + 4 * awake * (1 - course.activity)
    rate *= _clustering(rng, course, memory=30, sigma=0.8)
    train = Train(rng, rate, seconds=12)
    rolling = np.sin(2 * np.pi * train.around(0.25, 0.3) * train.t + train.phases())
    rolling *= train.around(40, 0.45) * train.bump(train.around(1.5, 0.2))
    return train.render(rolling)


def blinks(rng: np.random.Generator, person: Person, course: Course) -> np.ndarray:
    rate = person.blink_rate * course.blend[:, WAKE] ** 2 * (0.7 + 17 * course.activity**2)
    train = Train(rng, rate, seconds=3)
    width = train.around(0.09, 0.3)
    shape = train.bump(width) + 0.4 * train.bump(1.6 * width, 1.5 * width) - 0.3 * train.bump(5 * width, 0.3)
    return train.render(train.around(80 * person.eye_size, 0.35) * shape)


def body_movements(rng: np.random.Generator, course: Course) -> np.ndarray:
    """Swings of the baseline under a burst of muscle."""
    rate = course.blend[:, WAKE] ** 2 * (0.35 + 1.2 * course.activity) + 2.5 * course.arousal + 0.01
    train = Train(rng, rate, seconds=12)
    swing = sum(
        np.sin(2 * np.pi * train.around(hz, 0.4) * train.t + train.phases()) / hz for hz in (0.5, 1.2, 3)
    )
    noise = rng.standard_normal((len(train.steps), len(train.t)), dtype=np.float32)
    envelope = train.around(16, 0.7) * train.bump(train.around(0.9, 0.35))
    return train.render(envelope * (swing + train.around(0.5, 0.5) * noise))


def electrode_pops(rng: np.random.Generator, course: Course) -> np.ndarray:
    train = Train(rng, np.full(len(course), 0.02 * rng.lognormal(0, 1)), seconds=6)
    decay = np.where(train.t >= 0, np.exp(-np.abs(train.t) / train.around(0.3, 0.4)), 0)
    return train.render(train.signs() * train.around(60, 0.5) * decay)


def sweat(rng: np.random.Generator, course: Course) -> np.ndarray:
    """Slow sway of the baseline, which comes and goes."""
    train = Train(rng, np.minimum(2.5 * _clustering(rng, course, memory=300, sigma=1.0), 20), seconds=10)
    return train.render(train.signs() * train.around(12, 0.5) * train.bump(train.around(0.7, 0.3)))


def heartbeat(rng: np.random.Generator, person: Person, course: Course) -> np.ndarray:
    """The QRS complex, 1 µV high, for a montage to let in."""
    n_beats = int(1.2 * person.heart_hz * course.n_samples / SFREQ)
    beats = np.cumsum(SFREQ / person.heart_hz * np.exp(0.06 * drift(rng, n_beats, 20))).astype(int)
    signal = np.zeros(course.n_samples, dtype=np.float32)
    beats = beats[beats < course.n_samples - len(QRS)]
    for lag, height in enumerate(QRS):
        signal[beats + lag] = height
    return signal


def _clustering(rng: np.random.Generator, course: Course, memory: float, sigma: float) -> np.ndarray:
    """(steps,): a wandering factor of mean one."""
    return np.exp(sigma * drift(rng, len(course), memory) - sigma**2 / 2)
