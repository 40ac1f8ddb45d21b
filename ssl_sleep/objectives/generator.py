"""SSLAPP's generator of epochs, with its learnable prior over five codes."""

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from ssl_sleep.core.epochs import N_STAGES
from ssl_sleep.encoders.scaling import Scaling
from ssl_sleep.nn.layers import BatchNorm, ConvTranspose, initialize_normal

NOISE_DIM = 62
STEPS = 488  # which the two transposed convolutions stretch to an epoch
GUMBEL_TEMPERATURE = 0.1
TYPICAL_PEAK_MICROVOLTS = 60


class Generator(nn.Module):
    """Noise and a soft code to a scaled epoch.

    ``widths`` are the hidden layer's size and the channels before each transposed convolution. The final
    tanh suits only min-max scaling; under any other the output is unbounded.
    """

    def __init__(
        self,
        n_chans: int,
        scaling: Scaling,
        widths: tuple[int, int, int],
        norm_scale: float,
        learn_prior: bool,
    ) -> None:
        super().__init__()
        hidden, coarse, fine = widths
        self.bounded = scaling.kind == "epoch-minmax"
        self.gain = TYPICAL_PEAK_MICROVOLTS * scaling.microvolt
        self.prior = nn.Parameter(torch.full((N_STAGES,), 1 / N_STAGES), requires_grad=learn_prior)
        self.expand = nn.Sequential(
            nn.Linear(NOISE_DIM + N_STAGES, hidden),
            nn.BatchNorm1d(hidden),
            nn.ReLU(),
            nn.Linear(hidden, STEPS * coarse),
            nn.BatchNorm1d(STEPS * coarse),
            nn.ReLU(),
        )
        self.stretch = nn.Sequential(
            ConvTranspose(coarse, fine, 8, padding=1),
            BatchNorm(fine),
            nn.ReLU(),
            ConvTranspose(fine, n_chans, 50, stride=6, padding=1),
        )
        initialize_normal(self, norm_scale)

    def draw(self, n: int) -> tuple[Tensor, Tensor]:
        """Noise, and nearly one-hot codes through which the prior receives gradient."""
        noise = torch.randn(n, NOISE_DIM, device=self.prior.device)
        return noise, F.gumbel_softmax(self.prior.expand(n, -1), tau=GUMBEL_TEMPERATURE)

    def forward(self, noise: Tensor, codes: Tensor) -> Tensor:
        steps = self.expand(torch.cat([noise, codes], dim=1)).unflatten(1, (STEPS, -1))
        x = self.stretch(steps.transpose(1, 2))
        return x.tanh() if self.bounded else x * self.gain
