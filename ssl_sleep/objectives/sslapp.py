"""SSLAPP (Lee, Seong and Chae, 2022): an InfoGAN whose discriminator is the encoder, and a pair loss."""

from collections.abc import Sequence
from typing import Any, ClassVar, Literal

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from ssl_sleep.core.epochs import N_STAGES
from ssl_sleep.encoders import Encoder
from ssl_sleep.encoders.scaling import Scaling
from ssl_sleep.nn.layers import BatchNorm, ConvTranspose, initialize_normal
from ssl_sleep.objectives.base import Batch, Objective, Optim, Phase, check_choice
from ssl_sleep.objectives.parts.losses import nt_xent, siamese_loss
from ssl_sleep.objectives.parts.pair_views import Pair, PairViews, project_together
from ssl_sleep.objectives.parts.passes import constant_statistics, constant_weights
from ssl_sleep.stagers.predictor import LatentPredictor

NOISE_DIM = 62
STEPS = 488  # which the generator's two transposed convolutions stretch to an epoch
GUMBEL_TEMPERATURE = 0.1
TYPICAL_PEAK_MICROVOLTS = 60
REAL_TARGET = 0.9
CONTRASTIVE_TEMPERATURE = 0.5
PUBLISHED = Optim(lr=2e-4, betas=(0.5, 0.999))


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


class SSLAPP(Objective):
    """Phase ``discriminator`` trains the encoder and D; phase ``generator`` trains G, K, Q and the prior.

    Args:
        views, mask_ratio, segments: See `PairViews`.
        pair_weight, global_weight, local_weight: The paper's λ_pos, λ_g and λ_l.
        pair_loss: ``contrastive`` replaces the stop-gradient loss by NT-Xent, as in the paper's ablation.
        pair_trains_encoder: As published, the pair loss changes only K's hidden layer and Q. With this it
            is taken in the first phase, and trains the encoder and the local head too.
        real_statistics: Keep generated epochs and segments out of the encoder's running statistics.
        norm_scale: Mean of the batch-norm scales of G and K at the start.
    """

    small: ClassVar[dict[str, Any]] = {
        "generator_widths": (64, 8, 16),
        "real_statistics": True,
        "norm_scale": 1.0,
    }

    def __init__(
        self,
        encoder: Encoder,
        views: str = "mask",
        mask_ratio: float | Sequence[float] = 0.1,
        segments: int = 6,
        pair_weight: float = 5.0,
        global_weight: float = 0.5,
        local_weight: float = 0.5,
        pair_loss: Literal["siamese", "contrastive"] = "siamese",
        pair_trains_encoder: bool = False,
        learn_prior: bool = True,
        real_statistics: bool = False,
        generator_widths: tuple[int, int, int] = (1024, 128, 64),
        norm_scale: float = 0.0,
        optim: Optim = PUBLISHED,
    ) -> None:
        super().__init__()
        check_choice("pair_loss", pair_loss, ("siamese", "contrastive"))
        self.encoder, self.optim, self.pair_loss = encoder, optim, pair_loss
        self.global_weight = pair_weight * global_weight
        self.local_weight = pair_weight * local_weight if segments else 0.0
        self.pair_trains_encoder, self.real_statistics = pair_trains_encoder, real_statistics
        self.views = PairViews(encoder, views, mask_ratio, segments if self.local_weight else 0)
        self.views.requires_grad_(pair_trains_encoder)
        self.generator = Generator(
            encoder.n_chans, encoder.scaling, generator_widths, norm_scale, learn_prior
        )
        self.discriminator = nn.Linear(encoder.embedding_dim, 1)
        self.predictor = LatentPredictor(encoder.embedding_dim)
        self.projector = nn.Sequential(nn.Linear(128, 64), nn.LeakyReLU(0.2), nn.Linear(64, 128))
        for head in (self.discriminator, self.predictor, self.projector):
            initialize_normal(head, norm_scale)

    def phases(self) -> list[Phase]:
        first: list[nn.Module] = [self.encoder, self.discriminator]
        second: list[nn.Module] = [self.generator, self.predictor]
        if self.pair_trains_encoder:
            first += [self.views, self.predictor.hidden, self.projector]
        else:
            second += [self.projector]
        return [
            Phase(name, [p for module in modules for p in module.parameters() if p.requires_grad], self.optim)
            for name, modules in (("discriminator", first), ("generator", second))
        ]

    def forward(self, batch: Batch, phase: str) -> dict[str, Tensor]:
        return self._discriminate(batch) if phase == "discriminator" else self._generate(batch)

    def after_training(self) -> None:
        self.encoder.predictor_weights = self.predictor.snapshot()

    def _discriminate(self, batch: Batch) -> dict[str, Tensor]:
        encoder = self.encoder
        noise, codes = self.generator.draw(len(batch.x))
        fake = self.generator(noise, codes)
        shares_trunk = self.global_weight and self.views.augment is None
        attention = encoder.attention(batch.x) if shares_trunk else None
        real_map = attention.unmasked() if attention else encoder.feature_maps(batch.x)[-1]
        with constant_statistics(encoder, self.real_statistics):
            fake_map = encoder.feature_maps(fake.detach())[-1]
        real, generated = project_together(encoder, [real_map, fake_map])
        loss = self._judge(encoder.activate(real), REAL_TARGET)
        with torch.set_grad_enabled(self.pair_trains_encoder and torch.is_grad_enabled()):
            whole = self.views.whole(encoder, batch.x, attention) if self.global_weight else None
        with constant_statistics(encoder, self.real_statistics):
            losses = {"discriminator": loss + self._judge(encoder.activate(generated), 0.0)}
        batch.carried.update(fake=fake, codes=codes.argmax(dim=1))
        if self.pair_trains_encoder:
            return losses | self._pair_losses(batch, whole)
        batch.carried["whole"] = whole
        return losses

    def _generate(self, batch: Batch) -> dict[str, Tensor]:
        fake, codes = batch.carried.pop("fake"), batch.carried.pop("codes")
        with constant_weights(self.encoder, self.discriminator):
            with constant_statistics(self.encoder, self.real_statistics):
                embeddings = self.encoder(fake)
            losses = {"adversarial": self._judge(embeddings, 1.0)}
        losses["info"] = F.cross_entropy(self.predictor(embeddings).float(), codes)
        if self.pair_trains_encoder:
            return losses
        return losses | self._pair_losses(batch, batch.carried.pop("whole"))

    def _judge(self, embeddings: Tensor, target: float) -> Tensor:
        logits = self.discriminator(embeddings).float()
        return F.binary_cross_entropy_with_logits(logits, torch.full_like(logits, target))

    def _pair_losses(self, batch: Batch, whole: Pair | None) -> dict[str, Tensor]:
        losses = {}
        if self.local_weight:
            with (
                torch.set_grad_enabled(self.pair_trains_encoder and torch.is_grad_enabled()),
                constant_statistics(self.encoder, self.real_statistics),
            ):
                pairs = self.views.local(self.encoder, batch.x)
            losses["local"] = self.local_weight * self._agreement(pairs, batch.joint)
        if whole is not None:
            losses["global"] = self.global_weight * self._agreement([whole], batch.joint)
        return losses

    def _agreement(self, pairs: list[Pair], joint: bool) -> Tensor:
        """The pair loss, averaged over ``pairs``."""
        firsts, seconds = (
            [self.predictor.hidden(view) for view in views] for views in zip(*pairs, strict=True)
        )
        if self.pair_loss == "contrastive":
            each = [
                nt_xent(a, b, CONTRASTIVE_TEMPERATURE, joint) for a, b in zip(firsts, seconds, strict=True)
            ]
            return torch.stack(each).mean()
        first, second = torch.cat(firsts), torch.cat(seconds)
        return siamese_loss((first, second), (self.projector(first), self.projector(second)))
