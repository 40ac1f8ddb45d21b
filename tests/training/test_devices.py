from pathlib import Path

import pytest
import torch
from torch import nn

from ssl_sleep import Objective, create_encoder
from ssl_sleep.core.tensor_files import read_tensors, write_tensors
from ssl_sleep.training import devices
from ssl_sleep.training.devices import resolve_precision
from ssl_sleep.training.sharing import SharedNorms
from ssl_sleep.training.trainer import Trainer
from ssl_sleep.training.tweaks import recurrence_in_float32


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


@pytest.mark.parametrize(("width", "calls"), [(300, 0), (320, 1)])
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


def test_recurrent_layers_can_be_kept_out_of_autocast():
    lstm = nn.LSTM(4, 4)
    x = torch.randn(5, 2, 4).bfloat16()
    state = (x[:1], x[1:2])
    expected = lstm(x.float(), (x[:1].float(), x[1:2].float()))[0]
    with recurrence_in_float32(nn.Sequential(lstm), "cpu"), torch.autocast("cpu", torch.bfloat16):
        assert torch.equal(lstm(x, state)[0], expected)
        assert (expected @ expected.mT).dtype == torch.bfloat16
    assert not lstm._forward_pre_hooks and not lstm._forward_hooks


@pytest.mark.skipif(not Path("/proc/self/maps").exists(), reason="needs Linux's list of mapped files")
def test_tensors_that_were_read_do_not_hold_their_file(tmp_path):
    write_tensors(tmp_path / "held.safetensors", {"x": torch.ones(10_000)})
    tensors, _ = read_tensors(tmp_path / "held.safetensors")
    assert "held.safetensors" not in Path("/proc/self/maps").read_text() and tensors["x"].sum() == 10_000
