"""The interface that every encoder shares."""

from typing import Any, ClassVar, Self

import numpy as np
from torch import Tensor, nn

from ssl_sleep.core.epochs import N_STAGES
from ssl_sleep.core.errors import InputError, notice
from ssl_sleep.encoders.masking import Maskable
from ssl_sleep.encoders.provenance import Provenance
from ssl_sleep.encoders.scaling import Scaling
from ssl_sleep.nn.layers import time_average

SHORTEST_INPUT = 300  # samples


class Encoder(Maskable):
    """Maps scaled epochs (batch, channels, times) to feature maps, tokens and one vector each.

    A subclass takes ``n_chans`` and JSON-friendly options, and implements `feature_maps` for any length
    from 300 samples up.
    """

    small: ClassVar[dict[str, Any]] = {}
    """The options of the ``small`` preset. The constructor's defaults are the published size."""
    scaling: Scaling = Scaling()

    def __init__(self, n_chans: int, map_dims: tuple[int, ...], embedding_dim: int | None = None) -> None:
        super().__init__()
        self.n_chans = n_chans
        self.map_dims = map_dims
        self.embedding_dim = embedding_dim or map_dims[-1]
        self.name = ""
        self.options: dict[str, Any] = {}
        self.provenance = Provenance()
        self.predictor_weights: dict[str, Tensor] = {}  # of the latent predictor trained beside it, if any
        self.frozen = False

    def feature_maps(self, x: Tensor) -> list[Tensor]:
        """Maps of (batch, ``map_dims[i]``, steps), from fine to coarse."""
        raise NotImplementedError

    def pool(self, feature_map: Tensor) -> Tensor:
        """The last feature map to (batch, ``embedding_dim``)."""
        return time_average(feature_map)

    def tokens(self, x: Tensor) -> Tensor:
        """(batch, steps, ``map_dims[-1]``)."""
        return self.feature_maps(x)[-1].transpose(1, 2)

    def forward(self, x: Tensor) -> Tensor:
        """(batch, ``embedding_dim``)."""
        return self.pool(self.feature_maps(x)[-1])

    @property
    def has_own_pool(self) -> bool:
        """Whether `pool` may hold parameters, which training on the feature maps alone leaves unused."""
        return type(self).pool is not Encoder.pool

    @property
    def roles(self) -> list[str]:
        """``eeg`` or ``eog`` for each input channel; all ``eeg`` until training says otherwise."""
        return [role for _, role in self.provenance.channels] or ["eeg"] * self.n_chans

    def normalize(self, signals: np.ndarray | Tensor) -> Tensor:
        """Scale one night of (epochs, channels, times) in µV at 100 Hz as in training.

        A night with EEG alone gets zeros for the encoder's EOG channels.
        """
        array = signals.detach().cpu().numpy() if isinstance(signals, Tensor) else np.asarray(signals)
        n_eeg = self.roles.count("eeg")
        if array.ndim != 3 or not len(array) or array.shape[1] not in (self.n_chans, n_eeg):
            raise InputError(
                f"This encoder takes (epochs, {self.n_chans}, times) with channels {', '.join(self.roles)}; "
                f"got {array.shape}. Select channels with open_data(..., eeg=..., eog=...)."
            )
        if array.shape[1] < self.n_chans:
            notice("The encoder was trained with EOG and this data has none; zeros stand in for it.")
            array = np.pad(array, ((0, 0), (0, self.n_chans - n_eeg), (0, 0)))
        return self.scaling(array)

    def freeze(self, frozen: bool = True) -> Self:
        """Fix the weights and the batch-norm statistics, even inside a model in training mode."""
        self.frozen = frozen
        self.requires_grad_(not frozen)
        return self.train(not frozen)

    def train(self, mode: bool = True) -> Self:
        return super().train(mode and not self.frozen)

    def with_head(self, n_outputs: int = N_STAGES) -> nn.Sequential:
        """This encoder followed by a new linear layer."""
        device = next(self.parameters()).device
        return nn.Sequential(self, nn.Linear(self.embedding_dim, n_outputs, device=device))
