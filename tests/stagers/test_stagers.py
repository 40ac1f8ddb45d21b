import pickle

import pytest
import torch

from ssl_sleep.core.errors import InputError
from ssl_sleep.encoders import create_encoder, list_encoders
from ssl_sleep.stagers import create_stager
from ssl_sleep.stagers.sleepfc import BottomUp, SelfContext, TopDown


def small(name, encoder="sleepyco", **options):
    torch.manual_seed(0)
    return create_stager(name, create_encoder(encoder, 2, preset="small"), preset="small", **options)


@pytest.mark.parametrize(
    ("name", "options", "encoder", "encoder_options", "count"),
    [
        ("sleepyco", {}, "sleepyco", {}, 2_265_419),
        ("sleepfc", {}, "sleepyco", {}, 3_187_594),
        ("sleepfc", {"fusion_kernel": 1}, "sleepyco", {}, 2_794_378),
        ("iitnet", {}, "iitnet", {}, 814_421),
        ("iitnet", {}, "deepsleepnet", {"merge": True, "coarse_kernel": 8}, 1_428_869),
        ("iitnet", {}, "deepsleepnet", {"merge": True}, 1_346_949),
        ("deepsleepnet", {}, "deepsleepnet", {}, 24_744_837),
        ("linear", {}, "attnsleep", {}, 509_825),
        ("linear", {}, "neurosleepnet", {"n_chans": 1}, 76_565),
        ("linear", {}, "neurosleepnet", {"n_chans": 2}, 143_827),
        ("linear", {}, "neurosleepnet", {"n_chans": 3}, 212_113),
        ("linear", {}, "neurosleepnet", {"n_chans": 4}, 281_425),
        (
            "linear",
            {},
            "neurosleepnet",
            {"n_chans": 2, "layers": 3, "merge_kernel": 50, "hidden": True},
            217_651,
        ),
    ],
)
def test_published_systems_have_their_parameter_counts(name, options, encoder, encoder_options, count):
    with torch.device("meta"):
        stager = create_stager(name, create_encoder(encoder, **encoder_options), **options)
    assert sum(parameter.numel() for parameter in stager.parameters()) == count


@pytest.mark.parametrize("encoder", list_encoders())
@pytest.mark.parametrize("name", ["deepsleepnet", "iitnet", "linear", "predictor", "sleepfc", "sleepyco"])
def test_every_stager_trains_on_every_encoder(name, encoder):
    stager = small(name, encoder)
    x = torch.randn(2, stager.context, 2, 3000, requires_grad=True)
    logits, features = stager(x)
    assert (len(logits), logits.shape[2], len(features)) == (2, 5, 2)
    logits.square().sum().backward()
    assert x.grad.abs().sum(dim=-1).all()
    assert all(p.grad is not None for key, p in stager.named_parameters() if not key.startswith("encoder."))


@pytest.mark.parametrize("name", ["deepsleepnet", "iitnet", "linear", "predictor", "sleepfc", "sleepyco"])
def test_staging_a_night_equals_staging_each_window(name):
    stager, night = small(name).eval(), torch.randn(7, 2, 3000)
    windows = (torch.tensor([0, 1, 4, 6]).unsqueeze(1) + torch.arange(1 - stager.context, 1)).clamp_min(0)
    torch.testing.assert_close(stager.stage_night(night, windows, batch_size=3), stager(night[windows]))


def test_single_levels_can_be_read_after_training_on_all():
    x = torch.randn(2, 3, 2, 3000)
    whole, part = small("sleepyco", context=3), small("sleepyco", context=3, read=[0, 2])
    torch.testing.assert_close(part.eval()(x).logits, whole.eval()(x).logits[:, [0, 2]])
    assert part.train()(x).logits.shape[1] == 3
    with pytest.raises(InputError, match="from 0 to 2"):
        small("sleepyco", read=[3])


def test_cross_scale_blocks_follow_the_papers_formulas():
    torch.manual_seed(0)
    fine, coarse = torch.randn(2, 12, 8), torch.randn(2, 5, 8)

    block = TopDown(8)
    weights = block.queries(fine) @ block.keys(coarse).mT / 5
    torch.testing.assert_close(block(fine, coarse), block.output(weights @ block.values(coarse)))

    block = BottomUp(8)
    gate = block.keys(fine).mean(dim=1, keepdim=True).relu()
    values = torch.nn.functional.adaptive_avg_pool1d(block.values(fine).mT, 5).mT
    torch.testing.assert_close(block(coarse, fine), (block.queries(coarse) * gate + values).relu())

    block = SelfContext(8)
    keys = block.keys(fine)
    shares = (keys.mean(dim=1) @ block.mixture.weight.T).softmax(dim=1)
    weights = sum(
        shares[:, j, None, None] * (part @ part.mT / 8**0.5).softmax(dim=-1)
        for j, part in enumerate(keys.chunk(2, dim=-1))
    )
    normalised = torch.nn.BatchNorm1d(8)((weights @ block.values(fine)).mT).mT
    torch.testing.assert_close(block(fine), normalised + fine, atol=1e-4, rtol=1e-4)


def test_released_pickles_find_the_attention_pool():
    released_name = b"cssl_sleep.stagers.multiscale\nAttentionPool\n."
    assert pickle.loads(released_name) is type(small("sleepyco").pool)
