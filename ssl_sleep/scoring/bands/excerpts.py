"""Training batches: crops of nights, each seen as part of another kind of recording, in another montage."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch

from ssl_sleep.core.epochs import N_STAGES, WAKE
from ssl_sleep.encoders.band_powers import N_BANDS
from ssl_sleep.encoders.bands import Bands
from ssl_sleep.objectives.base import Batch
from ssl_sleep.scoring.bands.inputs import Inputs, as_features, inputs_of
from ssl_sleep.scoring.bands.powers import Powers
from ssl_sleep.training.batches import Batches

CROPS = 20
LENGTH = 96
CHANNEL_COUNTS = {1: 0.55, 2: 0.3, 3: 0.15}
KINDS = {"night": 0.54, "nap": 0.22, "some stages": 0.06, "sound sleep": 0.09, "day": 0.09}
NAP_EPOCHS = (20, 500)
SITE_KNOWN_SHARE = 0.7
EOG_SHARE = 0.5
EEG_IN_EOG = (-3.0, 1.0)
"""In ln power over the EOG's own: how much brain an eye lead picks up if it refers to an ear."""
SWING_GAIN = 0.15
SHAPE_OFFSET = 0.35
WAKE_KNOWN_SHARE = 0.65
SEEN_AS_WAKE = np.array([[0.85, 0.2, 0, 0, 0, 0.5], [0.15, 0.2, 0.03, 0, 0.1, 0.2]])
"""For each stage, and last the unscored: the mean and deviation of a first vote's probability of wake."""


class Example(NamedTuple):
    """A night to learn from, without the epochs that have no signal."""

    powers: Powers
    stages: np.ndarray
    """(epochs,) scored or guessed. They decide what is cut from the night, and are not learned."""
    targets: np.ndarray
    """(epochs, kinds, 5) what is learned, such as labels and guesses: weighted probabilities."""
    chances: np.ndarray
    """(epochs,) how often a crop is laid over each epoch, beside those of all nights."""


def excerpt_batches(examples: Sequence[Example], encoder: Bands, seed: int) -> Batches:
    """``x`` is (crops, epochs, channels, features), and ``y`` is (crops, epochs, kinds, 5)."""
    bounds = np.cumsum([0, *(len(example.stages) for example in examples)])
    reached = np.concatenate([example.chances for example in examples]).cumsum(dtype=np.float64)

    def batch(step: int) -> Batch:
        rng = np.random.default_rng([seed, step])
        n_channels = rng.choice(list(CHANNEL_COUNTS), p=list(CHANNEL_COUNTS.values()))
        anchors = np.searchsorted(reached, rng.uniform(0, reached[-1], CROPS))
        nights = np.searchsorted(bounds, anchors, side="right") - 1
        crops = [
            _crop(examples[night], anchor - bounds[night], n_channels, rng)
            for night, anchor in zip(nights, anchors, strict=True)
        ]
        inputs, targets = zip(*crops, strict=True)
        stacked = Inputs(*map(np.stack, zip(*inputs, strict=True)))
        return Batch(as_features(stacked, encoder), torch.from_numpy(np.stack(targets)))

    return batch


def _crop(
    example: Example, anchor: int, n_channels: int, rng: np.random.Generator
) -> tuple[Inputs, np.ndarray]:
    """It may overhang the recording, so that no network can count the epochs from the start."""
    epochs = _recording_around(anchor, example.stages, rng)
    powers = _in_other_montage(example.powers.rows(epochs), n_channels, rng)
    wake = None
    if rng.random() < WAKE_KNOWN_SHARE:
        wake = rng.normal(*SEEN_AS_WAKE).clip(0, 1)[example.stages[epochs]]

    wanted = np.argmax(epochs == anchor) - rng.integers(LENGTH) + np.arange(LENGTH)
    rows = wanted.clip(0, len(epochs) - 1)
    inputs = inputs_of(powers, wake, rows)
    tilt = rng.normal(size=(n_channels, 1)) * np.linspace(-1.4, 1.4, N_BANDS)
    colour = SHAPE_OFFSET * (tilt + rng.normal(size=(n_channels, N_BANDS)))
    targets = example.targets[epochs[rows]] * (rows == wanted)[:, None, None]
    return inputs._replace(shape=inputs.shape + colour), targets


def _recording_around(anchor: int, stages: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The epochs of a made-up recording of one of the `KINDS`, which holds the ``anchor``."""
    night = np.arange(len(stages))
    kind = rng.choice(list(KINDS), p=list(KINDS.values()))
    if kind == "nap":
        length = round(np.exp(rng.uniform(*np.log(NAP_EPOCHS))))
        start = max(0, anchor - rng.integers(length))
        return night[start : start + length]
    if kind == "some stages":
        is_kept = rng.random(N_STAGES + 1) < 0.5
        return night[is_kept[stages] | (stages == stages[anchor])]
    if kind == "sound sleep" and stages[anchor] != WAKE:
        return night[(stages != WAKE) | (rng.random(len(stages)) < 0.1)]
    if kind == "day" and (stages == WAKE).any():
        return np.append(night, np.resize(night[stages == WAKE], round(len(night) * rng.uniform(0.3, 2))))
    return night


def _in_other_montage(powers: Powers, n_channels: int, rng: np.random.Generator) -> Powers:
    """Some of its channels, repeated if they are too few, with each band swinging more or less widely."""
    chosen = np.resize(rng.permutation(powers.eeg.shape[1]), n_channels)
    eeg, eog, sites, as_hmc = powers.channels(chosen, with_eog=rng.random() < EOG_SHARE)
    both = np.isfinite(powers.eeg[:, 0, 0] + eog[:, 0])
    if both.any() and rng.random() < 0.5:
        brain = (
            powers.eeg[:, 0] + np.median((eog - powers.eeg[:, 0])[both], axis=0) + rng.uniform(*EEG_IN_EOG)
        )
        eog = eog + np.log1p(np.exp(brain - eog))
    middle = np.nan_to_num(eeg).sum(axis=0) / np.isfinite(eeg).sum(axis=0).clip(1)
    gains = np.exp(SWING_GAIN * rng.normal(size=middle.shape))
    swung = middle + (eeg - middle) * gains
    return Powers(swung.astype(np.float32), eog, sites * (rng.random() < SITE_KNOWN_SHARE), as_hmc)
