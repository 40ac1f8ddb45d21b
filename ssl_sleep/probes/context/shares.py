"""Correcting how often each stage is predicted. A few labels, or one person's, get the shares wrong."""

import numpy as np

from ssl_sleep.core.epochs import N_STAGES, WAKE

TYPICAL_SHARES = np.array([0.2, 0.11, 0.39, 0.13, 0.17])
TYPICAL_WEIGHT = 100
"""How many labels the typical shares are worth."""
LABELS_PER_PERSON = 20
"""More of one person's labels say no more about other people's shares."""
SHARPNESS = 4
"""Probabilities to this power stand in for the choice of the likeliest stage."""
ROUNDS = 20
LARGEST_ODDS = 4.0
BLIND_CORRECTION = 0.75


def odds_on(votes: np.ndarray, counts: np.ndarray, n_people: int) -> np.ndarray:
    """(5,) factors for other people's ``votes``. They fade as the labels, by stage ``counts``, say more."""
    worth = min(counts.sum(), LABELS_PER_PERSON * n_people)
    doubt = TYPICAL_WEIGHT / (worth + TYPICAL_WEIGHT)
    expected = doubt * TYPICAL_SHARES + (1 - doubt) * counts / counts.sum()
    return odds_towards(expected, votes) ** doubt


def odds_towards(shares: np.ndarray, votes: np.ndarray, largest: float = LARGEST_ODDS) -> np.ndarray:
    """(5,) factors under which ``votes`` (epochs, 5) divide sleep among its stages as ``shares`` does.

    Wake keeps the share that it gets, since that depends on when the recordings were started and stopped.
    """
    sharp = votes.astype(np.float64) ** SHARPNESS
    sleep = (np.arange(N_STAGES) != WAKE) & sharp.any(axis=0)
    wanted = _chosen_shares(sharp)
    if sleep.any():
        wanted[sleep] = shares[sleep] / shares[sleep].sum() * wanted[sleep].sum()
    limit = largest**SHARPNESS
    factors = np.ones(N_STAGES)
    for _ in range(ROUNDS):
        got = _chosen_shares(sharp * factors)
        factors = (factors * np.divide(wanted, got, out=np.ones(N_STAGES), where=got > 0)).clip(
            1 / limit, limit
        )
    return factors ** (1 / SHARPNESS)


def blind_odds(counts: np.ndarray) -> np.ndarray:
    """(5,) for when there is no night of another person to try them on."""
    return (TYPICAL_SHARES * (counts + 1).sum() / (counts + 1)) ** BLIND_CORRECTION


def _chosen_shares(sharp: np.ndarray) -> np.ndarray:
    return (sharp / sharp.sum(axis=1, keepdims=True)).mean(axis=0)
