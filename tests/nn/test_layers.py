"""The quick layers against torch's own, in outputs and gradients."""

import pytest
import torch
from torch import nn
from torch.nn import functional as F

from ssl_sleep.nn.cpu_kernels import PReLU, dropout
from ssl_sleep.nn.layers import BatchNorm, Conv, ConvTranspose, MaxPool, resize
from ssl_sleep.nn.transformer import TransformerLayer, add_positions, multi_head


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(0)


def assert_same(ours, plain, x):
    outcomes = []
    for layer in (ours, plain):
        y = layer(x)
        sources = [tensor for tensor in (x, *ours.parameters()) if tensor.requires_grad]
        upstream = torch.arange(y.numel()).sin().view(y.shape)
        outcomes.append((y, torch.autograd.grad(y, sources, upstream)))
    torch.testing.assert_close(*outcomes, atol=1e-4, rtol=1e-4)


@pytest.mark.parametrize("is_input", [True, False])
@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize(
    ("width", "stride", "padding", "dilation", "zeros"),
    [(50, 6, 1, 1, (1, 1)), (8, 1, None, 1, (3, 4)), (50, 6, None, 1, (22, 23)), (5, 1, None, 2, (4, 4))],
)
def test_convolution(width, stride, padding, dilation, zeros, channels, is_input):
    conv = Conv(channels, 4, width, stride, padding, dilation)
    x = torch.randn(2, channels, 101, requires_grad=not is_input)
    assert_same(conv, lambda x: F.conv1d(F.pad(x, zeros), conv.weight, conv.bias, stride, 0, dilation), x)


@pytest.mark.parametrize("frozen", ["nothing", "input", "weight"])
@pytest.mark.parametrize(
    ("width", "padding", "zeros", "kernel"),
    [
        (8, 1, (1, 1), "_Convolution"),
        (8, None, (3, 4), "_Convolution"),
        (7, 0, (0, 0), "_Convolution"),
        (3, None, (1, 1), "_ConvolutionOfThree"),
    ],
)
def test_convolution_of_many_channels(width, padding, zeros, kernel, frozen, monkeypatch):
    monkeypatch.setattr("ssl_sleep.nn.tiled_convolution.CACHED_VALUES", 30_000)  # two signals at a time
    monkeypatch.setattr("ssl_sleep.nn.cpu_kernels.FEWEST_ROWS_TO_PART", 340)  # the middle tap has them
    conv = Conv(64, 70, width, padding=padding, bias=width != 7)
    conv.weight.requires_grad_(frozen != "weight")
    x = torch.randn(5, 64, 68, requires_grad=frozen != "input")
    assert type(conv(x).grad_fn.next_functions[0][0]).__name__ == f"{kernel}Backward"

    def plain(x):
        return F.conv1d(F.pad(x, zeros), conv.weight, conv.bias)

    assert_same(conv, plain, x)
    if frozen == "nothing":  # as in a gradient penalty
        slopes = [torch.autograd.grad(f(x).sin().mean(), x, create_graph=True)[0] for f in (conv, plain)]
        ours, expected = (torch.autograd.grad(slope.norm(), conv.weight)[0] for slope in slopes)
        assert (ours - expected).norm() < 1e-4 * expected.norm()


@pytest.mark.parametrize(
    ("ours", "plain"),
    [
        (ConvTranspose(3, 2, 50, 6, 1), lambda m, x: F.conv_transpose1d(x, m.weight, m.bias, 6, 1)),
        (BatchNorm(3), lambda m, x: F.batch_norm(x, None, None, m.weight, m.bias, training=True)),
        (MaxPool(5), lambda m, x: F.max_pool1d(F.pad(x, (1, 2)), 5)),
        (MaxPool(8, 2, 4), lambda m, x: F.max_pool1d(x, 8, 2, 4)),
        (PReLU(), lambda m, x: F.prelu(x, m.weight)),
        (PReLU(init=-0.3), lambda m, x: F.prelu(x, m.weight)),
    ],
)
def test_other_layers(ours, plain):
    assert_same(ours, lambda x: plain(ours, x), torch.randn(2, 3, 22, requires_grad=True))


@pytest.mark.parametrize("length", range(1, 18))
@pytest.mark.parametrize("width", [2, 5, 8])
def test_pooling_pads_with_zeros(width, length):
    missing = -length % width
    x = (torch.randn(2, 3, length) - 1).requires_grad_()
    assert_same(
        MaxPool(width), lambda x: F.max_pool1d(F.pad(x, (missing // 2, missing - missing // 2)), width), x
    )


@pytest.mark.parametrize("steps", [1, 5, 22, 50])
def test_resize_is_adaptive_average_pooling(steps):
    x = torch.randn(2, 3, 22)
    torch.testing.assert_close(resize(x, steps), F.adaptive_avg_pool1d(x, steps))


def test_dropout_is_unbiased_independent_and_seeded():
    x = torch.ones(200, 40, 30).transpose(1, 2)
    first, second = dropout(x, 0.1), dropout(x, 0.1)
    assert first.unique().tolist() == pytest.approx([0, 1 / 0.9])
    assert (first == 0).float().mean().item() == pytest.approx(0.1, abs=0.003)
    assert ((first == 0) & (second == 0)).float().mean().item() == pytest.approx(0.01, abs=0.001)
    assert (first.std(dim=0) > 0).all()
    torch.manual_seed(0)
    assert torch.equal(dropout(x, 0.1), first)


def test_attention_with_dropout_averages_to_attention_without():
    q, k, v = torch.randn(3, 1, 5, 8)
    many = multi_head(*(x.expand(20_000, -1, -1) for x in (q, k, v)), heads=2, dropped=0.2)
    assert many.std(dim=0).min() > 0
    torch.testing.assert_close(many.mean(dim=0), multi_head(q, k, v, 2, 0.0)[0], atol=0.03, rtol=0)


@pytest.mark.parametrize("norm_first", [False, True])
def test_transformer_layer(norm_first):
    ours = TransformerLayer(8, 2, 12, 0.0, norm_first)
    plain = nn.TransformerEncoderLayer(8, 2, 12, 0.0, batch_first=True, norm_first=norm_first)
    plain.load_state_dict(dict(zip(plain.state_dict(), ours.state_dict().values(), strict=True)))
    x = torch.randn(2, 5, 8)
    torch.testing.assert_close(ours(x), plain(x))


def test_coarse_positions_lie_in_the_middle_of_the_fine_ones():
    fine, coarse = add_positions(torch.zeros(1, 15, 4)), add_positions(torch.zeros(1, 3, 4), hop=5)
    torch.testing.assert_close(coarse, fine[:, 2::5])
    assert fine[0, 1].tolist() == pytest.approx([0.841471, 0.540302, 0.01, 0.99995], abs=1e-6)
