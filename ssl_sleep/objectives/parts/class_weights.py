"""How much each stage counts in a supervised loss."""

from typing import Literal

import torch
from torch import Tensor

from ssl_sleep.core.epochs import N_STAGES

Weighting = Literal["none", "sqrt", "inverse", "balanced", "log", "attnsleep", "adaptive"]

ATTNSLEEP_DISTINCTNESS = (0.3, 0.4, 0.3, 0.2, 0.3)


def weight_table(weighting: Weighting, counts: Tensor, mistake_rates: Tensor | None = None) -> Tensor:
    """(5, 5) weights of an epoch by its true and its predicted stage.

    Only ``adaptive`` depends on the prediction: it is SleepFC's loss, with ``mistake_rates`` as its μ.
    """
    counts = counts.float().cpu()
    if weighting == "adaptive":
        assert mistake_rates is not None
        rarity = (counts.sum() / counts.clamp_min(1)).log().clamp_min(1)
        return 1 + (mistake_rates.float().cpu() * rarity.unsqueeze(1)).fill_diagonal_(0)
    return stage_weights(weighting, counts).unsqueeze(1).repeat(1, N_STAGES)


def stage_weights(weighting: Weighting, counts: Tensor) -> Tensor:
    """(5,) weights; a stage without training epochs gets none, unless all count alike."""
    if weighting == "none":
        return torch.ones(N_STAGES)
    inverse = counts.sum() / counts.clamp_min(1)
    distinctness = torch.tensor(ATTNSLEEP_DISTINCTNESS)
    weights = {
        "sqrt": inverse.sqrt(),
        "inverse": inverse,
        "balanced": inverse / N_STAGES,
        "log": inverse.log(),
        "attnsleep": distinctness * (distinctness * inverse).log().clamp_min(1),
    }[weighting]
    if weighting in ("sqrt", "attnsleep"):  # defined as a weighted mean, so the average epoch weighs one
        weights = weights * counts.sum() / (counts * weights).sum()
    return torch.where(counts > 0, weights, 0.0)
