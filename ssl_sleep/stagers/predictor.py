"""SSLAPP's latent predictor K, which names a code in pretraining and a stage afterwards."""

from typing import Self

from torch import Tensor, nn

from ssl_sleep.core.epochs import N_STAGES
from ssl_sleep.core.errors import InputError
from ssl_sleep.encoders import Encoder
from ssl_sleep.stagers.base import Stager, Staging

HIDDEN = 128
SLOPE = 0.2


class LatentPredictor(nn.Module):
    """Embeddings (batch, ``in_dim``) to five logits. The pair loss reads the output of `hidden`."""

    def __init__(self, in_dim: int, hidden: int = HIDDEN) -> None:
        super().__init__()
        self.hidden = nn.Sequential(nn.Linear(in_dim, hidden), nn.BatchNorm1d(hidden), nn.LeakyReLU(SLOPE))
        self.output = nn.Linear(hidden, N_STAGES)

    @classmethod
    def for_encoder(cls, in_dim: int, weights: dict[str, Tensor]) -> Self:
        """The predictor with an encoder's ``predictor_weights``, or a random one if there are none."""
        if not weights:
            return cls(in_dim)
        try:
            predictor = cls(in_dim, weights["output.weight"].shape[1])
            predictor.load_state_dict(weights)
        except (KeyError, RuntimeError):
            raise InputError(
                f"The saved latent predictor is incomplete or does not take embeddings of {in_dim} values. "
                "Use the encoder that it was trained with."
            ) from None
        return predictor

    def snapshot(self) -> dict[str, Tensor]:
        """A copy of the weights on the CPU, for an encoder's ``predictor_weights``."""
        return {name: value.to("cpu", copy=True) for name, value in self.state_dict().items()}

    def forward(self, embeddings: Tensor) -> Tensor:
        return self.output(self.hidden(embeddings))


class Predictor(Stager):
    """The latent predictor on the encoder, starting from the one saved with it."""

    def __init__(self, encoder: Encoder) -> None:
        super().__init__(encoder)
        self.predictor = LatentPredictor.for_encoder(encoder.embedding_dim, encoder.predictor_weights)

    def forward(self, x: Tensor) -> Staging:
        features = self.predictor.hidden(self.encoder(x[:, -1]))
        return Staging(self.predictor.output(features).unsqueeze(1), features)
