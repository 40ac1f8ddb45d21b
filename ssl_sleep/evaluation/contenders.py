"""The model under test and its controls: what each reads, and how it is fitted."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from ssl_sleep.core.errors import InputError, notice
from ssl_sleep.data.night import Night
from ssl_sleep.data.splits import hide_labels
from ssl_sleep.encoders import Encoder
from ssl_sleep.encoders.saving import untrained_twin
from ssl_sleep.evaluation.embedding import Embedder, encoder_embedder, feature_embedder
from ssl_sleep.evaluation.features import band_power, hand_made
from ssl_sleep.evaluation.methods.base import Fit
from ssl_sleep.evaluation.methods.classic import fit_classic
from ssl_sleep.evaluation.methods.context import SCRATCH, ContextMethod
from ssl_sleep.evaluation.methods.head import fit_head
from ssl_sleep.evaluation.methods.linear import fit_linear
from ssl_sleep.evaluation.methods.network import finetune
from ssl_sleep.evaluation.plan import Sweep


class Contender(NamedTuple):
    model: str
    method: str

    @property
    def reads(self) -> str | None:
        """The kind of embeddings that it reads, or None for signals."""
        if self.method == "finetune":
            return None
        if self.model == "band-power" and self.method in ("svm", "forest"):
            return "hand-made"
        return "pretrained" if self.model == "scratch" else self.model

    def embedder(self, encoder: Encoder | None, roles: Sequence[str]) -> Embedder:
        if encoder is None or self.model == "band-power":
            return feature_embedder(hand_made if self.reads == "hand-made" else band_power, roles)
        return encoder_embedder(untrained_twin(encoder) if self.model == "random" else encoder)

    def fitter(self, pool: Sequence[Night], encoder: Encoder | None, finetune_steps: int = 0) -> Fit:
        """How it learns from labels in ``pool``. What needs no labels is done once for all of its fits."""
        if self.method == "linear":
            return fit_linear
        if self.method == "head":
            weights = encoder.predictor_weights if encoder and self.model == "pretrained" else None
            return partial(fit_head, weights=weights)
        if self.method == "context":
            settings = [SCRATCH] if self.model == "scratch" else []
            return ContextMethod(hide_labels(pool), *settings).fit
        if self.method == "finetune" and encoder:
            start = untrained_twin(encoder) if self.model == "scratch" else encoder
            return partial(finetune, encoder=start, steps=finetune_steps)
        return partial(fit_classic, kind="svm" if self.method == "svm" else "forest")


def contenders(plan: Sweep, has_signals: bool, has_encoder: bool) -> list[Contender]:
    if "finetune" in plan.method and not (has_signals and has_encoder):
        raise InputError("--method finetune needs recordings and an --encoder. Give both, or another method.")
    if has_encoder and not has_signals:
        raise InputError("The data already holds embeddings. Drop --encoder, or give recordings.")
    if has_signals and not has_encoder:
        notice("No --encoder was given, so only hand-made features (band-power) are evaluated.")
        return [Contender("band-power", method) for method in plan.method]
    chosen = [Contender("pretrained", method) for method in plan.method]
    for method in plan.method if plan.controls else ():
        if method in ("finetune", "context"):
            chosen.append(Contender("scratch", method))
        if has_signals:
            frozen = "linear" if method == "finetune" else method
            chosen += [Contender("random", frozen), Contender("band-power", frozen)]
    return list(dict.fromkeys(chosen))
