"""One linear layer on the encoder's vector: the whole classifier of NeuroSleepNet and of AttnSleep."""

from torch import Tensor, nn

from ssl_sleep.core.epochs import N_STAGES
from ssl_sleep.encoders import Encoder
from ssl_sleep.nn.layers import Dropout
from ssl_sleep.stagers.base import Stager, Staging, join_epochs


class Linear(Stager):
    """With a ``context`` above one, the encoder reads the window as one long signal."""

    def __init__(self, encoder: Encoder, context: int = 1, dropout: float = 0.0) -> None:
        super().__init__(encoder, context)
        self.dropout = Dropout(dropout)
        self.output = nn.Linear(encoder.embedding_dim, N_STAGES)

    def forward(self, x: Tensor) -> Staging:
        features = self.encoder(join_epochs(x))
        return Staging(self.output(self.dropout(features)).unsqueeze(1), features)
