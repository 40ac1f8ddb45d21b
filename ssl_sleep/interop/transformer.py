"""An encoder as a step of a scikit-learn pipeline."""

import copy
import os
from typing import Any, Self

import numpy as np
import torch
from mne import BaseEpochs
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from ssl_sleep.core.errors import InputError, notice
from ssl_sleep.encoders import Encoder
from ssl_sleep.encoders.saving import load_encoder
from ssl_sleep.interop.given_epochs import from_array, from_mne, require_microvolts

FEW_EPOCHS = 60


class EncoderTransformer(TransformerMixin, BaseEstimator):
    """Turns epochs into a frozen encoder's embeddings, (epochs, ``embedding_dim``).

    It takes an array of (epochs, channels, times) in µV, with the encoder's channels in order, or
    ``mne.Epochs``, whose rate, unit and channels it reads from them.

    Args:
        encoder: An `Encoder`, or what `load_encoder` takes.
        sfreq: The rate of arrays. Without it they must be 30 s at 100 Hz.
        scale: Scale the epochs of each call together, as one night. For epochs of several nights, or a few
            at a time, pass each night through `Encoder.normalize` first and turn this off.
        batch_size: Epochs per forward pass.
        device: Where the encoder runs.
    """

    def __init__(
        self,
        encoder: Encoder | str | os.PathLike[str] = "frugal-sim",
        *,
        sfreq: float | None = None,
        scale: bool = True,
        batch_size: int = 64,
        device: str = "cpu",
    ) -> None:
        self.encoder, self.sfreq, self.scale = encoder, sfreq, scale
        self.batch_size, self.device = batch_size, device

    def fit(self, X: Any, y: Any = None) -> Self:
        """Load the encoder. Nothing is learned from ``X`` or ``y``."""
        given = self.encoder
        self.encoder_ = (copy.deepcopy(given) if isinstance(given, Encoder) else load_encoder(given)).freeze()
        return self

    def transform(self, X: Any) -> np.ndarray:
        check_is_fitted(self)
        encoder = self.encoder_.to(self.device)
        signals = self._signals(X, encoder)
        x = encoder.normalize(signals) if self.scale else torch.tensor(signals)
        with torch.no_grad():
            return torch.cat(
                [encoder(part.to(self.device)).cpu() for part in x.split(self.batch_size)]
            ).numpy()

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        check_is_fitted(self)
        return np.array([f"embedding{index}" for index in range(self.encoder_.embedding_dim)], object)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = False, True
        tags.transformer_tags.preserves_dtype = ["float32"]
        return tags

    def _signals(self, X: Any, encoder: Encoder) -> np.ndarray:
        """(epochs, channels, times) at 100 Hz."""
        # Cross-validation hands on mne.Epochs as a list of single ones.
        parts = X if isinstance(X, list | tuple) and X else [X]
        if all(isinstance(part, BaseEpochs) for part in parts):
            if not self.scale:
                raise InputError("scale=False is for arrays from encoder.normalize, not for mne.Epochs.")
            channels = encoder.provenance.channels or [("", role) for role in encoder.roles]
            signals, remedy = from_mne(parts, channels, self.sfreq), "mne.Epochs must hold volts."
        else:
            signals = from_array(X, self.sfreq)
            remedy = "Give arrays in µV (volts × 1e6), or from encoder.normalize with scale=False."
        if signals.shape[1] not in (encoder.n_chans, encoder.roles.count("eeg") if self.scale else None):
            roles = ", ".join(encoder.roles)
            raise InputError(
                f"This encoder takes the channels {roles}; got {signals.shape[1]}. Select those."
            )
        if not np.isfinite(signals).all():
            raise InputError("These epochs hold NaN or infinite values. Drop or mend those epochs.")
        if self.scale:
            require_microvolts(signals, remedy)
            if len(signals) < FEW_EPOCHS and not encoder.scaling.kind.startswith(("epoch", "microvolts")):
                notice(
                    f"This encoder scales by the whole night, and got {len(signals)} epoch(s). "
                    "Give a night at a time, or rows of encoder.normalize(night) with scale=False."
                )
        return signals
