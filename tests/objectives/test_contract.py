"""What every objective promises the loop. A new registry entry is tested here without further ado."""

import pytest
import torch

from ssl_sleep.core.errors import InputError
from ssl_sleep.encoders import create_encoder, list_encoders
from ssl_sleep.objectives import create_objective, list_objectives
from ssl_sleep.objectives.base import Optim
from ssl_sleep.training.trainer import Trainer
from tests.objectives.steps import batch_for, build, moved, take_steps, weights

MAIN = ("sslapp", "simsiam", "supcon")
PAIRINGS = [(name, encoder) for name in MAIN for encoder in list_encoders()] + [
    (name, encoder) for name in list_objectives() if name not in MAIN for encoder in ("sslapp", "sleepyco")
]
NO_DECAY = Optim("sgd", lr=0.1)  # so that only a gradient can move a weight


@pytest.mark.parametrize(("name", "encoder"), PAIRINGS)
def test_a_step_trains_the_encoder(name, encoder):
    objective = build(name, encoder, optim=NO_DECAY)
    before = weights(objective.encoder)
    (losses,) = take_steps(objective)
    assert all(loss.ndim == 0 and loss.isfinite() for loss in losses.values())
    assert next(iter(before)) in moved(objective.encoder, before)
    assert len(moved(objective.encoder, before)) > len(before) / 2
    assert all(value.isfinite().all() for value in objective.state_dict().values())


@pytest.mark.parametrize("n_chans", [1, 5])
@pytest.mark.parametrize("name", list_objectives())
def test_any_number_of_channels(name, n_chans):
    (losses,) = take_steps(build(name, n_chans=n_chans))
    assert all(loss.isfinite() for loss in losses.values())


@pytest.mark.parametrize(("name", "encoder"), PAIRINGS)
def test_unused_parameters_are_declared(name, encoder):
    """Training on several processes hangs on a parameter that silently gets no gradient."""
    objective = build(name, encoder)
    batch = batch_for(objective)
    for phase in objective.phases():
        sum(objective(batch, phase.name).values()).backward()
    unused = [key for key, p in objective.named_parameters() if p.requires_grad and p.grad is None]
    assert not unused or objective.leaves_parameters_unused


@pytest.mark.parametrize("name", list_objectives())
def test_the_state_dict_is_all_that_a_resumed_run_needs(name):
    unbroken, resumed = build(name), build(name)
    first, second = (Trainer(objective, 2, precision="fp32") for objective in (unbroken, resumed))
    first.step(0, batch_for(unbroken))
    second.restore({key: value.clone() for key, value in first.state().items()})
    for trainer in (first, second):
        trainer.step(1, batch_for(unbroken))
    torch.testing.assert_close(resumed.state_dict(), unbroken.state_dict())


@pytest.mark.parametrize("name", list_objectives())
def test_losses_are_float32_under_autocast(name):
    objective = build(name)
    batch = batch_for(objective, size=2)
    for phase in objective.phases():
        with torch.autocast("cpu", torch.bfloat16):
            losses = objective(batch, phase.name)
        sum(losses.values()).backward()
        assert all(loss.dtype == torch.float32 and loss.isfinite() for loss in losses.values())


@pytest.mark.parametrize("name", list_objectives())
def test_a_step_never_touches_the_cpu(name):
    """The meta device has no values, so reading one, or mixing in a CPU tensor, fails."""
    objective = build(name).to("meta")
    batch = batch_for(objective, device="meta", progress=0.9)
    for phase in objective.phases():
        loss = sum(objective(batch, phase.name).values())
        loss.backward()
        assert loss.is_meta
    objective.after_step()
    assert all(value.dtype != torch.float64 for value in objective.state_dict().values())


@pytest.mark.parametrize("name", list_objectives())
def test_the_paper_preset_runs(name):
    with torch.device("meta"):
        objective = create_objective(name, create_encoder("xsleepnet", 2, preset="small"))
    batch = batch_for(objective, device="meta")
    assert all(objective(batch, phase.name) for phase in objective.phases())


@pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a GPU")
@pytest.mark.parametrize("precision", ["fp32", "auto"])
@pytest.mark.parametrize(("name", "encoder"), PAIRINGS)
def test_steps_on_a_gpu(name, encoder, precision):
    objective = build(name, encoder)
    before = weights(objective.encoder)
    losses = take_steps(objective, steps=3, precision=precision, size=8)[-1]
    assert all(loss.device.type != "cpu" and loss.isfinite() for loss in losses.values())
    assert moved(objective.encoder, before)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("byol", {}, "Known: .*simclr"),
        ("simclr", {"heat": 1}, "It has: .*temperature"),
        ("simclr", {"views": "blur"}, "Known: .*noise"),
        ("simclr", {"temperature": 0}, "temperature"),
        ("supcon", {"temperature": -1}, "temperature"),
        ("supcon", {"chunk_size": 1}, "at least 4"),
        ("moco", {"queue_size": 0}, "queue_size"),
        ("sslapp", {"mask_ratio": 1.0}, "below 1"),
        ("sslapp", {"segments": 30}, "at most 10 segments"),
        ("simsiam", {"global_weight": 0, "segments": 0}, "needs a global_weight"),
        ("cpc", {"future": 0}, "at least one epoch"),
        ("temporal-shuffling", {"near": 1}, "near must lie"),
        ("supervised", {"weighting": "focal"}, "Known: .*log"),
        ("supervised", {"every_epoch": True}, "labels whole runs"),
        ("supervised", {"mistake_rate": [[0.1, 0.2]]}, "5 × 5"),
    ],
)
def test_what_cannot_work_is_refused_up_front(name, options, message):
    with pytest.raises(InputError, match=message):
        build(name, **options)
