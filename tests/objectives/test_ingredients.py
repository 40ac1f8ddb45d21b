"""The parts that make pretraining pay, against values worked out another way."""

import numpy as np
import pytest
import torch
from lightly.loss import NTXentLoss

from ssl_sleep import Batch, InputError, Stage
from ssl_sleep.augment.montage import change_montage
from ssl_sleep.data.sampling import Sampler
from ssl_sleep.encoders import list_encoders
from ssl_sleep.nn.attention import Attention
from ssl_sleep.objectives.parts.neighbours import Positives
from ssl_sleep.objectives.parts.within_night import (
    SiameseLoss,
    centred_by_night,
    contrast_within_nights,
    correlation,
    standardised,
)
from ssl_sleep.training.trainer import Trainer
from tests.objectives.steps import batch_for, build, moved, take_steps, weights
from tests.support import embedded_nights

NIGHTS = torch.tensor([4, 4, 4, 9, 9, 9])
BATCH = Batch(torch.zeros(6), torch.zeros(6), nights=NIGHTS)
SIAMESE = {"neighbours": 1, "crop": 15, "mask_block": 4, "within_night": True, "decorrelation": 1.0}
IMPROVED = {
    "sslapp": SIAMESE | {"pair_trains_encoder": True, "judged": 0.5},
    "simsiam": SIAMESE,
    "supcon": {"neighbours": 1, "crop": 15},
}


@pytest.fixture(autouse=True)
def seed():
    torch.manual_seed(0)


def test_batches_come_in_groups_from_one_night_and_a_pass_covers_every_epoch():
    sampler = Sampler(embedded_nights(6, epochs=20), by_night=4, seed=3)
    batches = [sampler.draw(step, 12) for step in range(10)]
    groups = np.concatenate([items.nights for items in batches]).reshape(-1, 4)
    assert (groups == groups[:, :1]).all()
    assert np.mean([len(set(items.nights)) for items in batches]) > 2
    drawn = {pair for items in batches for pair in zip(items.nights, items.epochs[:, 0], strict=True)}
    assert len(drawn) == 6 * 20


def test_a_night_shorter_than_a_group_fills_it():
    sampler = Sampler(embedded_nights(4, epochs=3), by_night=4)
    groups = sampler.draw(0, 12).nights.reshape(-1, 4)
    assert (groups == groups[:, :1]).all()


def test_a_neighbour_is_near_and_never_across_a_gap():
    (night,) = embedded_nights(1, epochs=200)
    night.usable[::7] = False
    items = Sampler([night], "neighbours", labels=True, near=2).draw(0, 150)
    first, second = items.epochs.T
    assert set(second - first) == {-2, -1, 0, 1, 2}
    assert night.usable[second].all()
    assert np.array_equal(first // 7, second // 7)
    assert np.array_equal(items.targets, night.stages[first])


def test_each_view_is_a_crop_of_its_own_epoch():
    x = torch.arange(8 * 2 * 3000.0).view(8, 2, 1, 3000)
    for index, view in enumerate(Positives(1, 15)(x)):
        starts = view[:, 0, 0] - x[:, index, 0, 0]
        assert view.shape == (8, 1, 1500)
        assert (view.diff() == 1).all()
        assert 0 <= starts.min() < starts.max() <= 1500


def test_contrast_within_nights_is_the_mean_of_each_nights_own_loss():
    first, second = torch.randn(2, 6, 5)
    expected = np.mean([NTXentLoss(0.5)(*pair) for pair in zip(first.chunk(2), second.chunk(2), strict=True)])
    assert contrast_within_nights(first, second, 0.5, BATCH).item() == pytest.approx(expected, rel=1e-5)


def test_the_siamese_loss_within_nights_is_blind_to_what_a_night_shares():
    first, second = torch.randn(2, 6, 5)
    person = 10 * torch.randn(10, 5)[NIGHTS]

    def changed_by_person(loss):
        return abs(
            loss(first + person, second + person, torch.tanh, BATCH) - loss(first, second, torch.tanh, BATCH)
        )

    assert changed_by_person(SiameseLoss(True, 1.0)) < 1e-4
    assert changed_by_person(SiameseLoss(False, 1.0)) > 0.5


def test_correlation_is_numpys():
    z = torch.randn(12, 4) @ torch.randn(4, 4)
    centred = centred_by_night(z, BATCH)
    assert centred[NIGHTS.repeat(2) == 4].mean(dim=0).abs().max() < 1e-6
    expected = np.square(np.corrcoef(centred.T)[np.triu_indices(4, 1)]).mean()
    assert correlation(standardised(centred, False), False).item() == pytest.approx(expected, rel=1e-2)


def test_block_masking_hides_whole_stretches_and_never_all():
    # With equal scores and one-hot values, a query's output is its weights.
    attention = Attention(torch.zeros(400, 12, 12), torch.eye(12).expand(400, 12, 12), 1.0)
    blocks = attention.masked_in_blocks(0.5, 4)[:, :, 0].view(400, 4, 3)
    assert torch.equal(blocks, blocks[..., :1].expand_as(blocks))
    torch.testing.assert_close(blocks.sum(dim=(1, 2)), torch.ones(400))
    assert (blocks == 0).float().mean().item() == pytest.approx(0.5 - 0.5**4 / 4, abs=0.04)


def test_a_change_of_montage_is_a_smooth_filter_of_either_sign():
    x = torch.randn(200, 2, 2, 3000)
    x[:, :, 1] = 0
    changed = change_montage(x, 0.15)
    assert not changed[:, :, 1].any()
    gain = (torch.fft.rfft(changed[:, :, 0]) / torch.fft.rfft(x[:, :, 0])).real[..., 1:]
    assert (gain.sign() == gain[..., :1].sign()).all()
    assert gain.sign().mean().abs() < 0.15
    # A constant and five cosines of half power: 0.15 * sqrt(1 + (1 + 1/4 + 1/9 + 1/16 + 1/25) / 2) = 0.197.
    assert 0.18 < gain.abs().log().std() < 0.26
    torch.testing.assert_close(change_montage(x, 0).abs(), x.abs(), atol=1e-4, rtol=0)


def test_the_trainer_changes_the_montage_and_splits_the_nights_with_the_batch(monkeypatch):
    objective = build("simclr")
    seen = []
    forward = objective.forward
    monkeypatch.setattr(
        objective, "forward", lambda batch, phase: seen.append(batch) or forward(batch, phase)
    )
    batch = batch_for(objective, 6, nights=NIGHTS)
    Trainer(objective, 1, precision="fp32", accumulate=2, montage=0.1).step(0, batch)
    assert [part.nights.tolist() for part in seen] == [[4] * 3, [9] * 3]
    assert not torch.allclose(seen[0].x.abs(), batch.x[:3].abs(), atol=0.01)


@pytest.mark.parametrize("encoder", list_encoders())
@pytest.mark.parametrize("name", IMPROVED)
def test_the_improved_forms_train_any_encoder(name, encoder):
    objective = build(name, encoder, **IMPROVED[name])
    before = weights(objective.encoder)
    (losses,) = take_steps(objective)
    assert all(loss.isfinite() for loss in losses.values())
    assert len(moved(objective.encoder, before)) > len(before) / 2


@pytest.mark.parametrize("name", IMPROVED)
def test_the_improved_forms_stay_on_the_device_and_in_float32(name):
    objective = build(name, **IMPROVED[name])
    with torch.autocast("cpu", torch.bfloat16):
        losses = objective(batch_for(objective, 6, nights=NIGHTS), objective.phases()[0].name)
    assert all(loss.dtype == torch.float32 and loss.isfinite() for loss in losses.values())

    batch = batch_for(objective.to("meta"), 6, "meta", nights=NIGHTS.to("meta"))
    batch.x = change_montage(batch.x, 0.1)
    for phase in objective.phases():
        sum(objective(batch, phase.name).values()).backward()
    assert [key for key, value in objective.named_parameters() if value.grad is None] == []


@pytest.mark.parametrize(
    "options",
    [{"neighbours": -1}, {"crop": 2}, {"crop": 31}, {"mask_block": -1}, {"decorrelation": -1}, {"judged": 0}],
)
def test_options_that_cannot_work_are_named(options):
    with pytest.raises(InputError, match=next(iter(options))):
        build("sslapp", **options)


def test_a_stage_refuses_a_negative_group():
    with pytest.raises(InputError, match="by_night"):
        Stage("simclr", 1, by_night=-1)
