"""SSLAPP's step as its description reads: float32, `Conv1d`, and every pass computed separately."""

from itertools import chain

import torch
from torch import Tensor, nn
from torch.nn import functional as F
from torch.nn.utils.parametrizations import spectral_norm


def dense(in_dim: int, out_dim: int, activation: nn.Module) -> nn.Sequential:
    return nn.Sequential(nn.Linear(in_dim, out_dim), nn.BatchNorm1d(out_dim), activation)


def normed(conv: nn.Conv1d | nn.ConvTranspose1d, activation: nn.Module) -> nn.Sequential:
    return nn.Sequential(conv, nn.BatchNorm1d(conv.out_channels), activation)


class PlainSSLAPP(nn.Module):
    def __init__(
        self,
        widths: tuple[int, int] = (64, 128),
        dim: int = 1024,
        generator_widths: tuple[int, int, int] = (1024, 128, 64),
        mask_ratio: float = 0.1,
    ) -> None:
        super().__init__()
        first, width = widths
        hidden, coarse, fine = generator_widths
        self.mask_ratio = mask_ratio
        self.queries = nn.Sequential(
            normed(nn.Conv1d(2, first, 50, 6, 1), nn.LeakyReLU(0.2)),
            normed(nn.Conv1d(first, width, 8, 1, 1), nn.LeakyReLU(0.2)),
        )
        self.keys = normed(nn.Conv1d(width, width, 8, 1, 1), nn.LeakyReLU(0.1))
        spectral_norm(self.keys[0])
        self.global_head = dense(488 * width, dim, nn.LeakyReLU(0.2))
        self.local_head = dense(71 * width, dim, nn.LeakyReLU(0.2))
        self.prior = nn.Parameter(torch.full((5,), 0.2))
        self.expand = nn.Sequential(dense(67, hidden, nn.ReLU()), dense(hidden, 488 * coarse, nn.ReLU()))
        self.stretch = nn.Sequential(
            normed(nn.ConvTranspose1d(coarse, fine, 8, 1, 1), nn.ReLU()),
            nn.ConvTranspose1d(fine, 2, 50, 6, 1),
            nn.Tanh(),
        )
        self.discriminator = nn.Linear(dim, 1)
        self.hidden = dense(dim, 128, nn.LeakyReLU(0.2))
        self.output = nn.Linear(128, 5)
        self.projector = nn.Sequential(nn.Linear(128, 64), nn.LeakyReLU(0.2), nn.Linear(64, 128))
        owned = (
            nn.ModuleList([self.queries, self.keys, self.global_head, self.local_head, self.discriminator]),
            nn.ModuleList([self.expand, self.stretch, self.hidden, self.output, self.projector]),
        )
        self.first, self.second = (
            torch.optim.Adam(parameters, lr=2e-4, betas=(0.5, 0.999))
            for parameters in (owned[0].parameters(), chain([self.prior], owned[1].parameters()))
        )

    def encode(self, x: Tensor, head: nn.Module, masked: bool = False) -> Tensor:
        queries = self.queries(x)
        keys = self.keys(queries)
        weights = torch.softmax(queries.mT @ keys / queries.shape[-1] ** 0.5, dim=-1)
        return head((F.dropout(weights, self.mask_ratio, masked) @ keys.mT).flatten(1))

    def judge(self, embeddings: Tensor, target: float) -> Tensor:
        logits = self.discriminator(embeddings)
        return F.binary_cross_entropy_with_logits(logits, torch.full_like(logits, target))

    def pair(self, views: list[Tensor]) -> Tensor:
        p1, p2 = (self.hidden(view) for view in views)
        q1 = self.projector(p1)
        q2 = self.projector(p2)
        return -(F.cosine_similarity(q1, p2.detach()) + F.cosine_similarity(q2, p1.detach())).mean()

    def step(self, x: Tensor) -> dict[str, Tensor]:
        noise = torch.randn(len(x), 62)
        codes = F.gumbel_softmax(self.prior.expand(len(x), -1), tau=0.1)
        real = self.encode(x, self.global_head)
        whole = [self.encode(x, self.global_head, masked=True).detach() for _ in range(2)]
        fake = self.stretch(self.expand(torch.cat([noise, codes], dim=1)).view(len(x), 488, -1).mT)

        self.first.zero_grad()
        discriminator = self.judge(real, 0.9) + self.judge(self.encode(fake.detach(), self.global_head), 0.0)
        discriminator.backward()
        self.first.step()

        self.second.zero_grad()
        generated = self.encode(fake, self.global_head)
        local = [
            self.pair([self.encode(segment, self.local_head, masked=True) for _ in range(2)])
            for segment in x.chunk(6, dim=-1)
        ]
        losses = {
            "adversarial": self.judge(generated, 1.0),
            "info": F.cross_entropy(self.output(self.hidden(generated)), codes.argmax(dim=1)),
            "local": 5 * 0.5 * torch.stack(local).mean(),
            "global": 5 * 0.5 * self.pair(whole),
        }
        torch.stack(list(losses.values())).sum().backward()
        self.second.step()
        return {name: loss.detach() for name, loss in (losses | {"discriminator": discriminator}).items()}
