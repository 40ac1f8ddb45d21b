"""The objectives that mask use whichever hooks of `Maskable` a user's encoder overrides."""

import pytest
import torch
from torch import nn

from ssl_sleep import Encoder
from ssl_sleep.objectives import create_objective
from tests.objectives.steps import batch_for

WIDTH = 8


class Plain(Encoder):
    def __init__(self, n_chans):
        super().__init__(n_chans, (WIDTH,))
        self.conv = nn.Conv1d(n_chans, WIDTH, 50, stride=25)

    def feature_maps(self, x):
        return [self.conv(x).relu()]


class OwnAttention(Plain):
    def attention(self, x):
        return super().attention(x.abs())


class OwnProjection(Plain):
    def project(self, feature_map):
        return super().project(feature_map.square())


class OwnActivation(Plain):
    def activate(self, projected):
        return super().activate(projected).square()


class PeakHead(nn.Module):
    def project(self, feature_map):
        return feature_map.amax(dim=-1)

    def activate(self, projected):
        return projected


class OwnSegmentHead(Plain):
    def segment_head(self, n_times):
        assert n_times == 500
        return super().segment_head(n_times) or PeakHead()


def pair_losses(name, kind):
    torch.manual_seed(0)
    objective = create_objective(name, kind(2), preset="small")
    batch = batch_for(objective, size=8)
    losses = {}
    for phase in objective.phases():
        losses |= objective(batch, phase.name)
    return {term: losses[term].item() for term in ("global", "local")}


@pytest.mark.parametrize("name", ["sslapp", "simsiam"])
@pytest.mark.parametrize(
    ("kind", "changed"),
    [
        (Plain, set()),
        (OwnAttention, {"global", "local"}),
        (OwnProjection, {"global", "local"}),
        (OwnActivation, {"global", "local"}),
        (OwnSegmentHead, {"local"}),
    ],
)
def test_an_overridden_hook_changes_the_losses_that_read_it(name, kind, changed):
    plain = pair_losses(name, Plain)
    own = pair_losses(name, kind)
    assert {term for term in plain if own[term] != plain[term]} == changed
