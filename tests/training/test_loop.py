import math

import pytest
import torch
from torch import nn

from ssl_sleep.core.errors import InputError, TrainingError
from ssl_sleep.encoders.scaling import Scaling
from ssl_sleep.objectives.base import Batch, BatchSpec, Objective, Optim
from ssl_sleep.training.batches import NightBatches, ScaledNights
from ssl_sleep.training.checkpoints import Checkpoints
from ssl_sleep.training.devices import seeded
from ssl_sleep.training.log import RunLog, read_log
from ssl_sleep.training.loop import Record, train
from ssl_sleep.training.optimizers import learning_rate
from ssl_sleep.training.stopping import BestKeeper, EarlyStopping
from ssl_sleep.training.trackers import require_installed, tracked
from ssl_sleep.training.trainer import Trainer
from tests.support import Plain, same_weights, signal_nights


class Regression(Objective):
    def __init__(self, dropout=0.0, fails_from=2.0):
        super().__init__()
        with seeded(0):
            self.encoder = Plain(1)
        self.dropout, self.fails_from = nn.Dropout(dropout), fails_from

    def forward(self, batch, phase):
        error = (self.dropout(self.encoder(batch.x)).mean(dim=1) - batch.y).square().mean()
        return {"error": error, "extra": error * (math.nan if batch.progress >= self.fails_from else 0)}


def batches(step):
    generator = torch.Generator().manual_seed(step)
    return Batch(torch.randn(8, 1, 100, generator=generator), torch.rand(8, generator=generator))


def run(objective, folder, steps=100, keeper=None, source=batches, **options):
    record = Record(Checkpoints(folder / "checkpoints"), RunLog(folder / "log.jsonl"), "test")
    return train(Trainer(objective, steps, precision="fp32", **options), source, record, keeper)


def test_a_step_is_plain_adam():
    ours, theirs = Regression(), Regression()
    train(Trainer(ours, 5, precision="fp32"), batches)
    adam = torch.optim.Adam(theirs.parameters(), 1e-3)
    for step in range(5):
        adam.zero_grad()
        theirs(batches(step), "main")["error"].backward()
        adam.step()
    torch.testing.assert_close(ours.state_dict(), theirs.state_dict())


def test_accumulation_gives_the_whole_batch(tmp_path):
    whole, parts = Regression(), Regression()
    whole.optim = parts.optim = Optim("sgd", lr=0.1)
    run(whole, tmp_path / "whole", 5)
    run(parts, tmp_path / "parts", 5, accumulate=4)
    torch.testing.assert_close(whole.state_dict(), parts.state_dict())


def test_bf16_computes_in_bf16_and_keeps_float32_weights():
    objective, seen = Regression(), []
    objective.encoder.layers.register_forward_hook(lambda *call: seen.append(call[2].dtype))
    trainer = Trainer(objective, 1, precision="bf16")
    if trainer.accelerator.mixed_precision != "bf16":
        pytest.skip("this process has already settled on float32")
    train(trainer, batches)
    assert seen == [torch.bfloat16]
    assert {weights.dtype for weights in objective.parameters()} == {torch.float32}


def test_a_non_finite_loss_is_named_and_the_last_checkpoint_is_good(tmp_path):
    with pytest.raises(TrainingError, match="'extra' became nan at step 36"):
        run(Regression(fails_from=0.35), tmp_path)
    checkpoint = Checkpoints(tmp_path / "checkpoints").newest()
    assert checkpoint.step == 30
    assert all(tensor.isfinite().all() for tensor in checkpoint.tensors.values())


@pytest.mark.parametrize(
    "damage", [lambda data: data[:-9], lambda data: data[:-9] + b"123456789", lambda data: b""]
)
def test_a_damaged_newest_checkpoint_falls_back_and_ends_the_same(tmp_path, caplog, damage):
    unbroken, resumed = Regression(0.5), Regression(0.5)
    run(unbroken, tmp_path)
    log = read_log(tmp_path / "log.jsonl")
    newest = max((tmp_path / "checkpoints").iterdir())
    newest.write_bytes(damage(newest.read_bytes()))
    asked = []
    run(resumed, tmp_path, source=lambda step: asked.append(step) or batches(step))
    assert asked == list(range(90, 100))
    assert f"{newest} is damaged" in caplog.text
    assert same_weights(unbroken.state_dict(), resumed.state_dict())
    assert read_log(tmp_path / "log.jsonl") == log
    assert [row["step"] for row in log] == list(range(1, 101))


def test_collapse_is_warned_of(tmp_path, caplog):
    run(Regression(), tmp_path / "healthy")
    assert "collapsed" not in caplog.text
    run(Regression(), tmp_path / "collapsed", source=lambda step: Batch(torch.ones(8, 1, 100), torch.ones(8)))
    assert "collapsed" in caplog.text


def test_early_stopping_keeps_the_best_weights(tmp_path):
    objective, at_twenty, losses = Regression(), Regression(), iter([3.0, 1.0, 2.0, 2.0, 0.0])
    keeper = BestKeeper(EarlyStopping(every=10, patience=2), lambda: {"loss": next(losses)})
    assert run(objective, tmp_path / "stopped", keeper=keeper) == 40
    run(at_twenty, tmp_path / "short", 20)
    assert same_weights(objective.state_dict(), at_twenty.state_dict())


def test_schedules_by_hand():
    cosine = Optim(lr=1.0, warmup=0.2, cosine=True)
    assert [learning_rate(cosine, step, 10) for step in (0, 1, 2, 6)] == pytest.approx([0.5, 1, 1, 0.5])
    assert [learning_rate(Optim(lr=1.0, drops=(0.5,)), step, 10) for step in (4, 5)] == pytest.approx(
        [1, 0.1]
    )


@pytest.mark.parametrize("scaling", [Scaling(), Scaling("epoch-minmax"), Scaling("night-zscore", (0.5, 30))])
def test_batches_are_scaled_as_normalize_scales(scaling):
    nights, encoder = signal_nights(2, epochs=6), Plain(2)
    encoder.provenance.channels, encoder.scaling = list(nights[0].channels), scaling
    source = NightBatches(nights, ScaledNights(nights, encoder), BatchSpec(), 0)
    items = source.sampler.draw(0, 12)
    expected = [
        encoder.normalize(nights[n].signals)[e] for n, e in zip(items.nights, items.epochs[:, 0], strict=True)
    ]
    torch.testing.assert_close(source.for_steps(12)(0).x, torch.stack(expected))


def test_a_tracker_gets_every_step(tmp_path):
    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

    with tracked(["tensorboard"], tmp_path, "fp32") as tracker:
        log = RunLog(tmp_path / "log.jsonl", tracker=tracker)
        train(
            Trainer(Regression(), 12, precision="fp32"), batches, Record(Checkpoints(tmp_path), log, "test")
        )
    events = EventAccumulator(str(tmp_path / "ssl_sleep")).Reload().Scalars("error")
    assert [event.value for event in events] == pytest.approx([row["error"] for row in read_log(log.path)])
    with pytest.raises(InputError, match=r"Known: .*tensorboard"):
        require_installed(["tensorbored"])
