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

    `create_encoder` and `load_encoder` give one. A subclass takes ``n_chans`` and options that are JSON
    values, and implements `feature_maps` for any length from 300 samples up. It may override `pool`, and
    set ``scaling`` to the `Scaling` that `normalize` applies.

    Args:
        n_chans: The channels of the input.
        map_dims: The channels of each feature map, from fine to coarse.
        embedding_dim: The size of what `pool` gives; by default the last of ``map_dims``.

    Example:
        >>> class OneConvolution(Encoder):
        ...     def __init__(self, n_chans, width=16):
        ...         super().__init__(n_chans, map_dims=(width,))
        ...         self.conv = torch.nn.Conv1d(n_chans, width, 50, stride=6)
        ...
        ...     def feature_maps(self, x):
        ...         return [self.conv(x).relu()]
        >>> register_encoder("one-convolution", OneConvolution)
        >>> create_encoder("one-convolution", n_chans=2)(torch.zeros(4, 2, 3000)).shape
        torch.Size([4, 16])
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
        """The last feature map as (batch, steps, ``map_dims[-1]``)."""
        return self.feature_maps(x)[-1].transpose(1, 2)

    def forward(self, x: Tensor) -> Tensor:
        """The embeddings, (batch, ``embedding_dim``)."""
        return self.pool(self.feature_maps(x)[-1])

    @property
    def has_own_pool(self) -> bool:
        """Whether `pool` may hold parameters, which training on the feature maps alone leaves unused."""
        return type(self).pool is not Encoder.pool

    @property
    def roles(self) -> list[str]:
        """``eeg`` or ``eog`` for each input channel; all ``eeg`` until training says otherwise."""
        if not self.provenance.channels:
            return ["eeg"] * self.n_chans
        return [role for _, role in self.provenance.channels]

    def normalize(self, signals: np.ndarray | Tensor) -> Tensor:
        """Scale one night of (epochs, channels, times) in µV at 100 Hz as in training.

        Args:
            signals: The whole night, since most scalings measure it. With EEG alone, zeros stand in for
                the encoder's EOG channels, with a notice.

        Returns:
            The encoder's input: float32 (epochs, ``n_chans``, times) on the CPU.

        Raises:
            InputError: The night is empty, or has another shape.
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
        """Fix the weights and the batch-norm statistics, even inside a model in training mode.

        ``freeze(False)`` undoes it. Returns the encoder itself.
        """
        self.frozen = frozen
        self.requires_grad_(not frozen)
        return self.train(not frozen)

    def train(self, mode: bool = True) -> Self:
        return super().train(mode and not self.frozen)

    def with_head(self, n_outputs: int = N_STAGES) -> nn.Sequential:
        """This encoder, not a copy, followed by a new linear layer that gives (batch, ``n_outputs``)."""
        device = next(self.parameters()).device
        return nn.Sequential(self, nn.Linear(self.embedding_dim, n_outputs, device=device))


def named_channels(encoder: Encoder) -> list[tuple[str, str]]:
    """The name and role of each input channel. An untrained encoder's names are empty."""
    return encoder.provenance.channels or [("", role) for role in encoder.roles]
