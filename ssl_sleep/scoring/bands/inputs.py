"""What the networks read of each channel: its powers beside the rest of the recording, never their size."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ssl_sleep.encoders.band_powers import N_BANDS, QUIET
from ssl_sleep.encoders.bands import Bands
from ssl_sleep.scoring.bands.powers import Powers

QUANTILES = np.array([0.1, QUIET, 0.5, 0.9])
SAMPLE_EPOCHS = 300
WAKE_WEIGHT = 0.1
"""Of wake in a recording's quantiles, once it is known. A nap and a whole day are then scaled alike."""
USUAL_SHAPE = np.array([2.5, 0.6, -0.4, -1.2, -1.5], np.float32)
USUAL_HALF_RANGE = 0.5
LEAST_SPREAD = 0.1
LIMIT = 4.0
N_RELATIVE = 8 * N_BANDS + 4


class Inputs(NamedTuple):
    """Each is (..., epochs, EEG channels, values)."""

    levels: np.ndarray
    """What the encoder takes: that channel's five levels, then the EOG's. NaN where there is no signal."""
    relative: np.ndarray
    """`N_RELATIVE` values: each band against the rest of the recording, and what was measured."""
    shape: np.ndarray
    """The shape of the spectrum. A filter changes it, but it alone tells a short recording's stage."""


def inputs_of(powers: Powers, wake: np.ndarray | None, epochs: np.ndarray | slice = slice(None)) -> Inputs:
    """For some ``epochs`` of a recording, given each of its epochs' probability of ``wake`` if known."""
    weights = np.ones(len(powers.eeg)) if wake is None else 1 - (1 - WAKE_WEIGHT) * wake
    sample = _evenly_by_weight(weights)
    low, quiet, middle, high = _quantiles(_with_shares(powers.eeg[sample]))
    eeg = powers.eeg[epochs]
    eog = powers.eog[epochs] - _quantiles(powers.eog[sample])[1]
    levels = _joined(eeg - quiet[:, :N_BANDS], eog[:, None])

    centred = _with_shares(eeg) - middle
    standardised = centred / ((high - low) / 2.5 + LEAST_SPREAD)
    reach = [high - middle - USUAL_HALF_RANGE, middle - low - USUAL_HALF_RANGE]
    has_eog = np.isfinite(eog[:, None, :1])
    form = np.array([wake is not None, powers.as_hmc])
    relative = _joined(centred, standardised, *reach, has_eog, form, powers.sites[:, None])
    return Inputs(levels, relative, eeg - eeg.mean(axis=-1, keepdims=True) - USUAL_SHAPE)


@torch.no_grad()
def as_features(inputs: Inputs, encoder: Bands) -> Tensor:
    """(..., epochs, EEG channels, features): the embedding, the relative values, and last the shape.

    They are NaN where that channel has no signal.
    """
    levels = torch.from_numpy(inputs.levels).unflatten(-1, (2, N_BANDS))
    embedding = encoder.embed_levels(levels, levels[..., 0].isfinite())
    others = torch.from_numpy(np.concatenate([inputs.relative, inputs.shape], axis=-1, dtype=np.float32))
    return torch.cat([embedding, LIMIT * torch.tanh(others / LIMIT)], dim=-1)


def _with_shares(powers: np.ndarray) -> np.ndarray:
    """Each band, and then its share of all five."""
    below_top = powers - powers.max(axis=-1, keepdims=True)
    shares = below_top - np.log(np.exp(below_top).sum(axis=-1, keepdims=True))
    return np.concatenate([powers, shares], axis=-1)


def _evenly_by_weight(weights: np.ndarray) -> np.ndarray:
    reached = np.cumsum(weights)
    return np.searchsorted(reached, (np.arange(SAMPLE_EPOCHS) + 0.5) / SAMPLE_EPOCHS * reached[-1])


def _quantiles(rows: np.ndarray) -> np.ndarray:
    """`QUANTILES` over the first axis, without its NaNs, which sort last."""
    places = np.multiply.outer(QUANTILES, np.isfinite(rows).sum(axis=0)).astype(int)
    return np.take_along_axis(np.sort(rows, axis=0), places, axis=0)


def _joined(first: np.ndarray, *others: np.ndarray) -> np.ndarray:
    """Along the last axis, each repeated over the epochs and channels of the ``first``."""
    repeated = [np.broadcast_to(part, (*first.shape[:-1], part.shape[-1])) for part in others]
    return np.concatenate([first, *repeated], axis=-1, dtype=np.float32)
