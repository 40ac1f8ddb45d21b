"""What every encoder promises, and the sizes that the papers give."""

import copy

import pytest
import torch

from ssl_sleep.core.errors import InputError
from ssl_sleep.encoders import create_encoder, list_encoders
from ssl_sleep.encoders.sslapp import SpectralConv


def published(name, n_chans=1, **options):
    with torch.device("meta"):
        return create_encoder(name, n_chans, **options)


@pytest.mark.parametrize(
    ("name", "n_chans", "options", "count"),
    [
        ("sslapp", 2, {}, 73_479_360 - 9_309_184),  # the local head belongs to the objective
        ("sleepyco", 1, {}, 1_543_621),
        ("iitnet", 1, {}, 153_680),
        ("deepsleepnet", 1, {}, 604_032),
        ("deepsleepnet", 1, {"coarse_kernel": 8, "merge": True}, 768_128),
        ("tinysleepnet", 1, {}, 400_640),
        ("utime", 1, {}, 657_136),
        ("xsleepnet", 1, {}, 2_026_393),
    ],
)
def test_parameter_counts(name, n_chans, options, count):
    assert sum(p.numel() for p in published(name, n_chans, **options).parameters()) == count


@pytest.mark.parametrize(
    ("name", "options", "epochs", "shapes"),
    [
        ("sslapp", {}, 1, [(128, 488)]),
        ("sleepyco", {}, 1, [(192, 120), (256, 24), (256, 5)]),
        ("sleepyco", {}, 10, [(192, 1200), (256, 240), (256, 48)]),
        ("iitnet", {}, 1, [(128, 47)]),
        ("iitnet", {}, 10, [(128, 469)]),
        ("deepsleepnet", {"coarse_kernel": 8, "merge": True}, 10, [(128, 157)]),
        ("tinysleepnet", {}, 1, [(128, 16)]),
        ("tinysleepnet", {"stride": 25}, 10, [(128, 38)]),
        ("utime", {}, 1, [(64, 62), (128, 15), (256, 7)]),
        ("xsleepnet", {}, 10, [(128, 235), (128, 118), (256, 59)]),
        ("neurosleepnet", {}, 1, [(8, 20)]),
        ("neurosleepnet", {}, 5, [(8, 104)]),
        ("attnsleep", {}, 1, [(30, 80)]),
    ],
)
def test_published_feature_maps(name, options, epochs, shapes):
    maps = published(name, **options).feature_maps(torch.empty(2, 1, 3000 * epochs, device="meta"))
    assert [feature_map.shape[1:] for feature_map in maps] == shapes


@pytest.mark.parametrize("preset", ["small", "paper"])
@pytest.mark.parametrize("name", list_encoders())
def test_any_channels_and_any_length(name, preset):
    device = "cpu" if preset == "small" else "meta"
    for n_chans, n_times in [(1, 3000), (3, 300), (6, 9000)]:
        with torch.device(device):
            encoder, x = create_encoder(name, n_chans, preset=preset), torch.randn(2, n_chans, n_times)
        assert encoder(x).shape == (2, encoder.embedding_dim)
        assert tuple(feature_map.shape[1] for feature_map in encoder.feature_maps(x)) == encoder.map_dims


@pytest.mark.parametrize("name", list_encoders())
def test_an_embedding_depends_on_its_own_epoch_and_on_every_channel(name):
    torch.manual_seed(0)
    encoder, x = create_encoder(name, 2, preset="small"), torch.randn(3, 2, 3000, requires_grad=True)
    encoder(x)
    encoder = copy.deepcopy(encoder).eval()
    torch.testing.assert_close(encoder(x[:1]), encoder(x)[:1], atol=1e-4, rtol=1e-4)
    (encoder(x)[0] * torch.randn(encoder.embedding_dim)).sum().backward()
    assert x.grad[0].abs().sum(dim=-1).all() and not x.grad[1:].any()
    assert encoder(torch.zeros(1, 2, 3000)).isfinite().all()


@pytest.mark.parametrize("name", list_encoders())
def test_masking_gives_views_and_leaves_the_plain_pass_alone(name):
    torch.manual_seed(0)
    encoder, x = create_encoder(name, 2, preset="small").eval(), torch.randn(4, 2, 3000)
    attention = encoder.attention(x)
    torch.testing.assert_close(encoder.activate(encoder.project(attention.unmasked())), encoder(x))
    torch.testing.assert_close(attention.weights.sum(dim=-1), torch.ones(attention.weights.shape[:2]))
    assert torch.equal(attention.masked(0.0), attention.masked(0.0))
    assert not torch.equal(attention.masked(0.3), attention.masked(0.3))


def test_spectral_norm_converges_to_a_largest_singular_value_of_one():
    torch.manual_seed(0)
    conv = SpectralConv(6, 8, 1)
    kernel = [conv.kernel() for _ in range(300)][-1]
    assert torch.linalg.matrix_norm(kernel.flatten(1), 2).item() == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("name", list_encoders())
def test_a_frozen_encoder_keeps_its_statistics(name):
    encoder = create_encoder(name, 1, preset="small").freeze()
    before = copy.deepcopy(encoder.state_dict())
    model = encoder.with_head().train()
    model(torch.randn(2, 1, 3000)).sum().backward()
    torch.testing.assert_close(encoder.state_dict(), before, atol=0, rtol=0)
    assert all(parameter.grad is None for parameter in encoder.parameters())


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("resnet", {}, "Known: .*iitnet"),
        ("sleepyco", {"depth": 3}, "It has: widths"),
        ("sleepyco", {"widths": (8, 8)}, "2 widths need 1 pools"),
        ("neurosleepnet", {"stride": 5}, "divides 12"),
        ("utime", {"n_chans": 0}, "at least one channel"),
    ],
)
def test_bad_options_are_refused(name, options, message):
    with pytest.raises(InputError, match=message):
        create_encoder(name, **options)
