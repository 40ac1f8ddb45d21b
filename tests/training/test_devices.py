import pytest
import torch
from torch import nn

from ssl_sleep import Objective, create_encoder
from ssl_sleep.training import devices
from ssl_sleep.training.devices import resolve_precision
from ssl_sleep.training.sharing import SharedNorms
from ssl_sleep.training.trainer import Trainer


def test_shared_norms_leave_the_network_as_it_was_with_what_they_learned():
    encoder = create_encoder("sleepyco", preset="small")
    layers = list(encoder.modules())
    norms = SharedNorms()
    norms.put_into(encoder)
    shared = [layer for layer in encoder.modules() if isinstance(layer, nn.SyncBatchNorm)]
    assert len(shared) > 1
    encoder(torch.randn(4, 1, 3000) + 5)
    learned = {name: value.clone() for name, value in encoder.state_dict().items()}
    norms.take_out()
    assert list(encoder.modules()) == layers
    torch.testing.assert_close(encoder.state_dict(), learned)
    assert shared[0].running_mean.any()


@pytest.mark.parametrize(("width", "calls"), [(10, 0), (1001, 1)])
def test_the_allocator_is_tuned_where_training_of_a_large_encoder_starts(width, calls, monkeypatch):
    made = []
    monkeypatch.setattr(devices, "_tune_allocator", lambda: made.append(True))
    objective = Objective()
    objective.encoder = nn.Linear(width, width)
    if Trainer(objective, 1).device.type == "cpu":
        assert len(made) == calls


def test_auto_precision_is_the_launchers_or_else_the_one_that_a_run_began_in(monkeypatch):
    monkeypatch.delenv("ACCELERATE_MIXED_PRECISION", raising=False)
    assert [resolve_precision("auto", begun) for begun in ("fp32", "bf16")] == ["fp32", "bf16"]
    monkeypatch.setenv("ACCELERATE_MIXED_PRECISION", "bf16")
    assert [resolve_precision(asked, "fp32") for asked in ("auto", "fp32")] == ["bf16", "fp32"]
