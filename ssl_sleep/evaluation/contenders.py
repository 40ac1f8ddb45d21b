"""The model under test and its controls. A control differs from the model in one thing."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Protocol

import numpy as np

from ssl_sleep.core.errors import InputError, notice
from ssl_sleep.data.night import Night
from ssl_sleep.data.roles import widest_channels
from ssl_sleep.encoders import Encoder
from ssl_sleep.encoders.scaling import Equalising
from ssl_sleep.encoders.untrained import untrained_twin
from ssl_sleep.evaluation.embedders import GIVEN, Embedder, by_night, encoder_embedder, feature_embedder
from ssl_sleep.evaluation.plan import Sweep
from ssl_sleep.probes import PROBES
from ssl_sleep.probes.base import FINETUNE_STEPS, Draw


class Fitted(Protocol):
    def predict(self, night: Night) -> np.ndarray: ...


class Learner(Protocol):
    """A probe, or a whole recipe."""

    uses_seed: ClassVar[bool]
    fits_together: ClassVar[bool]

    def fit_many(self, draws: Sequence[Draw]) -> Iterator[Fitted]: ...


@dataclass(frozen=True, eq=False)
class Contender:
    """A probe, with what it is given to read."""

    model: str
    method: str
    encoder: Encoder | None = None
    embedder: Embedder | None = None
    """None if it trains on the signals."""
    finetune_steps: int = FINETUNE_STEPS
    by_night: bool = False
    """Whether each night's embeddings are scaled by that night first."""

    @property
    def version(self) -> int:
        """Of its method. Fits of different versions are never mixed."""
        return PROBES.get(self.method).version

    @property
    def reader(self) -> Embedder | None:
        """What makes the table that it reads, with any scaling by night."""
        return by_night(self.embedder) if self.embedder and self.by_night else self.embedder

    def prepare(self) -> None:
        """Work in which all processes take part, before they share out the fits."""

    def learner(self, pool: Sequence[Night], fold: int | None) -> Learner:
        """What learns from the training nights of a fold, or with None from another cohort's."""
        probe = PROBES.get(self.method)
        return probe(
            pool, self.encoder, from_scratch=self.model == "scratch", finetune_steps=self.finetune_steps
        )

    def features(self, classifier: Any, night: Night) -> np.ndarray | None:
        """What the classifier stages the usable epochs by, if there is such a thing."""
        return night.embeddings[night.usable] if night.kind == "embeddings" else None

    def measures(self, classifier: Any, test: Sequence[Night]) -> dict[str, float]:
        """Further columns of the results."""
        return {}


def sweep_contenders(plan: Sweep, nights: Sequence[Night], encoder: Encoder | None) -> list[Contender]:
    """The models first, then their controls."""
    has_signals = nights[0].kind == "signals"
    for method in plan.method:
        if PROBES.get(method).reads == "signals" and not (has_signals and encoder):
            raise InputError(
                f"--method {method} needs recordings and an --encoder. Give both, or another method."
            )
    if encoder and not has_signals:
        raise InputError("The data already holds embeddings. Drop --encoder, or give recordings.")
    if has_signals and not encoder:
        notice("No --encoder was given, so only hand-made features (band-power) are evaluated.")
        roles = [channel.role for channel in widest_channels(nights)]
        return [band_power_control(method, roles) for method in plan.method]

    models = [pretrained(method, encoder, plan.finetune_steps) for method in plan.method]
    if not plan.controls:
        return models
    controls = [replace(model, model="scratch") for model in models if PROBES.get(model.method).scratch]
    if encoder:
        twin = untrained_twin(encoder)
        for method in dict.fromkeys(map(_on_frozen_features, plan.method)):
            controls += [*random_controls(method, twin), band_power_control(method, encoder.roles)]
    return models + controls


def random_controls(method: str, twin: Encoder) -> list[Contender]:
    """Equalising can make an untrained encoder worse, so one that is not made for it also goes without."""
    twins = {"random": twin}
    plain = untrained_twin(twin, own_scaling=True)
    if isinstance(twin.scaling, Equalising) and plain.scaling != twin.scaling:
        twins["random-plain"] = plain
    return [Contender(name, method, each, encoder_embedder(name, each)) for name, each in twins.items()]


def band_power_control(method: str, roles: Sequence[str]) -> Contender:
    return Contender("band-power", method, None, feature_embedder(PROBES.get(method).features, roles))


def pretrained(
    method: str, encoder: Encoder | None, finetune_steps: int, name: str = "pretrained"
) -> Contender:
    """``name`` tells the embeddings of several pretrained encoders apart."""
    embedder = None
    if PROBES.get(method).reads == "embeddings":
        embedder = encoder_embedder(name, encoder) if encoder else GIVEN
    return Contender("pretrained", method, encoder, embedder, finetune_steps)


def _on_frozen_features(method: str) -> str:
    """A method that trains the encoder cannot read fixed features, so the linear probe stands in."""
    return method if PROBES.get(method).reads == "embeddings" else "linear"
