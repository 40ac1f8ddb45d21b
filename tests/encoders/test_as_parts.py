"""Every encoder behaves as an ordinary PyTorch module inside someone else's model."""

import copy
import io

import pytest
import torch
from torch import nn

from ssl_sleep import create_encoder, list_encoders


@pytest.fixture(params=list_encoders())
def encoder(request):
    """Fresh from a training step, when a module is most likely to hold a graph."""
    torch.manual_seed(0)
    encoder = create_encoder(request.param, 2, preset="small")
    encoder(torch.randn(4, 2, 3000)).sum().backward()
    encoder.zero_grad()
    return encoder


@pytest.fixture
def x():
    return torch.randn(3, 2, 3000, generator=torch.Generator().manual_seed(1))


def step(model, x):
    """One step of training. Returns the names of the weights and statistics that it changed."""
    before = copy.deepcopy(model.state_dict())
    optimizer = torch.optim.AdamW(model.parameters(), lr=0.01)
    nn.functional.cross_entropy(model.train()(x), torch.arange(len(x))).backward()
    optimizer.step()
    return {name for name, tensor in model.state_dict().items() if not torch.equal(tensor, before[name])}


def test_vectors_tokens_and_maps_agree(encoder, x):
    maps = encoder.eval().feature_maps(x)
    assert [feature_map.shape[:2] for feature_map in maps] == [(3, width) for width in encoder.map_dims]
    assert torch.equal(encoder.tokens(x), maps[-1].transpose(1, 2))
    assert torch.equal(encoder(x), encoder.pool(maps[-1]))


def test_only_the_new_head_learns_until_the_encoder_is_thawed(encoder, x):
    model = encoder.freeze().with_head(3)
    assert model(x).shape == (3, 3)
    assert step(model, x) == {"1.weight", "1.bias"}
    encoder.freeze(False)
    changed = step(model, x)
    assert all(f"0.{name}" in changed for name, weight in encoder.named_parameters() if weight.ndim > 1)
    assert all(f"0.{name}" in changed for name, _ in encoder.named_buffers() if "running_" in name)


def test_other_channels_can_be_mixed_into_a_frozen_encoders(encoder):
    model = nn.Sequential(nn.Conv1d(5, encoder.n_chans, 1, bias=False), encoder.freeze().with_head())
    model(torch.randn(3, 5, 3000)).square().sum().backward()
    assert model[0].weight.grad.isfinite().all() and model[0].weight.grad.all()


def test_copies_are_equal_and_independent(encoder, x):
    torch.save(encoder, buffer := io.BytesIO())
    copies = [copy.deepcopy(encoder), torch.load(io.BytesIO(buffer.getvalue()), weights_only=False)]
    expected = encoder.eval()(x)
    step(encoder.with_head(), x)
    assert not torch.equal(encoder.eval()(x), expected)
    for twin in copies:
        assert torch.equal(twin.eval()(x), expected) and twin.scaling == encoder.scaling


def test_it_compiles_to_one_graph(encoder, x):
    torch.compiler.reset()
    embeddings = torch.compile(encoder.eval(), backend="eager", fullgraph=True)(x)
    embeddings.sum().backward()
    assert all(weight.grad.isfinite().all() for weight in encoder.parameters() if weight.ndim > 1)
    torch.testing.assert_close(embeddings, encoder(x), atol=1e-4, rtol=1e-4)
