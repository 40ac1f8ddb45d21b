"""The product's steps against the plain versions that the benchmark times them against."""

import copy

import pytest
import torch
from torch import nn

from benchmarks.plain.sslapp import PlainSSLAPP
from benchmarks.plain.supcon import PlainSupCon
from ssl_sleep.encoders import create_encoder
from ssl_sleep.nn.cpu_kernels import PReLU
from ssl_sleep.objectives import create_objective
from ssl_sleep.objectives.base import Batch
from ssl_sleep.objectives.parts.passes import in_chunks

WIDTHS = (16, 16, 16, 32, 32)


def pair_up(ours, plain):
    """Give the plain modules our weights. Returns the pairs of parameters."""
    pairs = list(zip(*(nn.ModuleList(modules).parameters() for modules in (ours, plain)), strict=True))
    for own, other in pairs:
        other.data.copy_(own.data)
    return pairs


def gradients(parameters):
    return torch.cat([parameter.grad.flatten() for parameter in parameters])


def relative_error(ours, plain):
    return ((ours - plain).norm() / plain.norm()).item()


def test_sslapp_has_the_plain_steps_losses_and_gradients():
    torch.manual_seed(0)
    encoder = create_encoder("sslapp", 2, widths=(4, 8), embedding_dim=16, norm_scale=1.0)
    ours = create_objective("sslapp", encoder, mask_ratio=0.0, generator_widths=(8, 4, 4), norm_scale=1.0)
    plain = PlainSSLAPP((4, 8), 16, (8, 4, 4), mask_ratio=0.0)
    # Torch's spectral norm lists the bias before the weight.
    spectral = nn.ParameterList([encoder.to_keys[0].bias, encoder.to_keys[0].weight])
    first = pair_up(
        [encoder.to_queries, spectral, encoder.to_keys[1], encoder.head, ours.discriminator],
        [plain.queries, plain.keys, plain.global_head, plain.discriminator],
    )
    second = pair_up(
        [ours.generator, ours.predictor, ours.projector],
        [
            nn.ParameterList([plain.prior]),
            plain.expand,
            plain.stretch,
            plain.hidden,
            plain.output,
            plain.projector,
        ],
    )
    pair_up([ours.views], [plain.local_head])
    for _ in range(500):  # both power iterations converge, so that the number of passes does not matter
        _ = encoder.to_keys[0].kernel(), plain.keys[0].weight
    expected = []
    for optimizer, pairs in ((plain.first, first), (plain.second, second)):
        optimizer.step = lambda pairs=pairs: expected.append(gradients(other for _, other in pairs))
    batch = Batch(torch.rand(6, 2, 3000) * 2 - 1, torch.full((6,), -1))
    torch.manual_seed(1)
    plain_losses = plain.step(batch.x)

    torch.manual_seed(1)
    losses = {}
    for phase, pairs, wanted in zip(("discriminator", "generator"), (first, second), expected, strict=True):
        ours.zero_grad()
        losses |= (terms := ours(batch, phase))
        sum(terms.values()).backward()
        assert relative_error(gradients(own for own, _ in pairs), wanted) < 2e-3
    torch.testing.assert_close(losses, plain_losses, atol=1e-4, rtol=1e-4)


@pytest.mark.parametrize("slope", [0.25, -0.25])
def test_supcon_has_the_plain_steps_loss_and_gradients(slope):
    torch.manual_seed(0)
    ours = create_objective("supcon", create_encoder("sleepyco", widths=WIDTHS), views="none")
    for layer in ours.modules():
        if isinstance(layer, PReLU):
            layer.weight.data.fill_(slope)
    plain = PlainSupCon(WIDTHS)
    pairs = pair_up([ours], [plain])
    x, stages = torch.randn(4, 1, 3000) * torch.arange(1, 5).view(4, 1, 1), torch.tensor([0, 1, 0, 2])
    loss, plain_loss = ours(Batch(x, stages), "main")["supcon"], plain(x.repeat(2, 1, 1), stages.repeat(2))
    (loss + plain_loss).backward()
    torch.testing.assert_close(loss, plain_loss, atol=1e-4, rtol=1e-4)
    assert relative_error(*(gradients(column) for column in zip(*pairs, strict=True))) < 2e-3
    with torch.autocast("cpu", torch.bfloat16):
        assert ours(Batch(x, stages), "main")["supcon"].item() == pytest.approx(loss.item(), rel=0.05)


@pytest.mark.parametrize("name", ["sleepyco", "sslapp", "attnsleep"])  # gates; spectral norm; dropout
def test_recomputed_chunks_equal_kept_ones(name):
    torch.manual_seed(0)
    recomputed, x = create_encoder(name, preset="small"), torch.randn(12, 1, 3000)
    kept, outputs = copy.deepcopy(recomputed), []
    for run in (lambda: in_chunks(recomputed, x, 4), lambda: torch.cat([kept(part) for part in x.split(4)])):
        torch.manual_seed(1)
        outputs.append(run())
        (outputs[-1] @ outputs[-1].T).sin().sum().backward()
    torch.testing.assert_close(*outputs)
    torch.testing.assert_close(recomputed.state_dict(), kept.state_dict())
    assert relative_error(gradients(recomputed.parameters()), gradients(kept.parameters())) < 1e-5


def test_chunks_still_contrast_the_whole_batch_and_keep_no_activations():
    torch.manual_seed(0)
    encoder = create_encoder("sleepyco", preset="small")
    whole = create_objective("supcon", encoder, chunk_size=None)
    chunked = copy.deepcopy(whole)
    chunked.chunk_size = 4
    batch, losses, held = Batch(torch.randn(8, 1, 3000), torch.arange(8) % 3), [], []
    for objective in (whole, chunked):
        objective.encoder.eval()  # batch statistics are the one thing that chunks change
        sizes = []
        torch.manual_seed(1)
        with torch.autograd.graph.saved_tensors_hooks(
            lambda x, s=sizes: s.append(x.numel()) or x, lambda x: x
        ):
            losses.append(objective(batch, "main")["supcon"])
        losses[-1].backward()
        held.append(sum(sizes))
    torch.testing.assert_close(*losses)
    assert relative_error(gradients(chunked.parameters()), gradients(whole.parameters())) < 1e-3
    assert held[1] < held[0] / 5
