"""Learning what each stage looks like in one night, from the model's own vote on it.

People differ more than one person's epochs do. So a doubtful epoch is best held against the surer ones of
the same night.
"""

import numpy as np
from scipy import ndimage, special

SHARPNESS = 4
SMOOTHING = 1
"""Epochs."""
RIDGE = 0.01
SAY = 0.5
DOUBT = 0.02
"""Added to the night's own probabilities, so that they never rule a stage out."""


def with_second_look(vote: np.ndarray, features: np.ndarray, trust: float = 1.0) -> np.ndarray:
    """``vote`` (epochs, 5) times that of a linear discriminant, fitted to it on the night's ``features``."""
    members = _normalised(vote.astype(np.float64) ** SHARPNESS)
    x = ndimage.gaussian_filter1d(features.astype(np.float64), SMOOTHING, axis=0)
    return _normalised(vote * (_discriminant(x, members) + DOUBT) ** (trust * SAY))


def tempered(probabilities: np.ndarray, temperature: float) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return special.softmax(np.log(probabilities) / temperature, axis=1)


def _discriminant(x: np.ndarray, members: np.ndarray) -> np.ndarray:
    """Each row's probabilities under Gaussians of one covariance, fitted to its shares in each class."""
    counts = members.sum(axis=0) + 1e-9
    means = members.T @ x / counts[:, None]
    covariance = (x.T @ x - (counts * means.T) @ means) / len(x)
    slopes = np.linalg.solve(covariance + RIDGE * np.eye(x.shape[1]), means.T)
    intercepts = np.log(counts) - (means.T * slopes).sum(axis=0) / 2
    return special.softmax(x @ slopes + intercepts, axis=1)


def _normalised(votes: np.ndarray) -> np.ndarray:
    return votes / votes.sum(axis=1, keepdims=True)
