"""Cross-entropy on a stager, with the class weightings of the supervised systems."""

from typing import Any, ClassVar, Literal, get_args

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from ssl_sleep.core.epochs import N_STAGES, UNSCORED
from ssl_sleep.core.errors import InputError
from ssl_sleep.encoders import Encoder
from ssl_sleep.objectives.base import (
    SHORT_RUN,
    Batch,
    BatchSpec,
    LabelFacts,
    Objective,
    Optim,
    Phase,
    check_choice,
    trainable,
)
from ssl_sleep.stagers import Stager, create_stager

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
        penalties = mistake_rates.float().cpu() * rarity.unsqueeze(1)
        return 1 + penalties.fill_diagonal_(0)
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


class Supervised(Objective):
    """Adds the losses of the stager's heads, and divides by the number of labelled epochs.

    Args:
        stager: Built on ``encoder``; by default one linear layer.
        balanced: Draw the stages equally often.
        mistake_rate: SleepFC's μ for the ``adaptive`` weighting, as a number or a 5 × 5 table. By default,
            the share of each stage that the previous training stage took for each other.
        every_epoch: Take the loss at every epoch of a run, as DeepSleepNet's second training stage does.
        encoder_lr_scale: The encoder's learning rate as a share of the stager's.
        input_decay: Weight decay of the convolutions that read the signal, if it differs from the rest.
    """

    small: ClassVar[dict[str, Any]] = {"optim": SHORT_RUN}
    weights: Tensor

    def __init__(
        self,
        encoder: Encoder,
        stager: Stager | None = None,
        weighting: Weighting = "none",
        balanced: bool = False,
        mistake_rate: float | list[list[float]] | None = None,
        every_epoch: bool = False,
        encoder_lr_scale: float = 1.0,
        input_decay: float | None = None,
        optim: Optim = Objective.optim,
    ) -> None:
        super().__init__()
        check_choice("weighting", weighting, get_args(Weighting))
        if stager is None:
            stager = create_stager("linear", encoder)
        self.stager = stager
        if self.stager.encoder is not encoder:
            raise InputError("The stager was built on another encoder. Pass the same one to both.")
        if every_epoch and not hasattr(self.stager, "stage_run"):
            raise InputError("every_epoch needs a stager that labels whole runs, such as 'deepsleepnet'.")
        if mistake_rate is not None and torch.tensor(mistake_rate).shape not in ((), (N_STAGES, N_STAGES)):
            raise InputError(f"mistake_rate is a number or a 5 × 5 table; got {mistake_rate}.")
        self.weighting = weighting
        self.mistake_rate = mistake_rate
        self.every_epoch = every_epoch
        self.encoder_lr_scale = encoder_lr_scale
        self.input_decay = input_decay
        self.optim = optim
        kind: Literal["runs", "windows"] = "runs" if every_epoch else "windows"
        self.batch = BatchSpec(kind, self.stager.context, labels=True, balanced=balanced)
        self.leaves_parameters_unused = self.stager.reads_maps and encoder.has_own_pool
        self.register_buffer("weights", torch.ones(N_STAGES, N_STAGES))

    @property
    def encoder(self) -> Encoder:
        # Not a second submodule, which would put each of its tensors twice in a checkpoint.
        return self.stager.encoder

    def before_training(self, facts: LabelFacts) -> None:
        rates = None
        if self.mistake_rate is not None:
            rates = torch.tensor(self.mistake_rate).expand(N_STAGES, N_STAGES)
        elif facts.confusion is not None:
            rates = facts.confusion / facts.confusion.sum(dim=1, keepdim=True).clamp_min(1)
        elif self.weighting == "adaptive":
            raise InputError(
                "The adaptive weighting needs an earlier supervised stage with validation people, "
                "or a mistake_rate."
            )
        self.weights.copy_(weight_table(self.weighting, facts.counts, rates))

    def forward(self, batch: Batch, phase: str) -> dict[str, Tensor]:
        if self.every_epoch:
            logits = self.stager.stage_run(batch.x).flatten(0, 1).unsqueeze(1)  # type: ignore[operator]
        else:
            logits = self.stager(batch.x).logits
        logits = logits.float()
        stages = batch.y.flatten().long()
        targets = stages.unsqueeze(1).expand(-1, logits.shape[1])
        losses = F.cross_entropy(logits.transpose(1, 2), targets, ignore_index=UNSCORED, reduction="none")
        predicted = logits.sum(dim=1).argmax(dim=-1)
        weighted = self.weights[stages, predicted] * losses.sum(dim=1)
        n_labelled = (stages != UNSCORED).sum().clamp_min(1)
        return {"cross_entropy": weighted.sum() / n_labelled}

    def phases(self) -> list[Phase]:
        if self.encoder_lr_scale == 1 and self.input_decay is None:
            return super().phases()
        encoder = set(self.encoder.parameters())
        inputs = {
            layer.weight
            for layer in self.encoder.modules()
            if isinstance(layer, nn.Conv1d) and layer.in_channels == self.encoder.n_chans
        }
        slower = {"lr_scale": self.encoder_lr_scale}
        decay = self.optim.weight_decay if self.input_decay is None else self.input_decay
        trained = trainable(self)
        groups: list[dict[str, Any]] = [
            {"params": [p for p in trained if p not in encoder]},
            {"params": [p for p in trained if p in encoder and p not in inputs], **slower},
            {"params": [p for p in trained if p in inputs], "weight_decay": decay, **slower},
        ]
        return [Phase("main", [group for group in groups if group["params"]], self.optim)]
