import numpy as np
import pytest
import torch
from scipy import signal

from ssl_sleep.augment import AUGMENTATIONS, TwoViews, transforms

RAMP = torch.arange(1.0, 3001).repeat(400, 2, 1)


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(0)


@pytest.mark.parametrize("centre", [1.5, 12.3, 31.0])
def test_the_notch_is_scipys(centre):
    x = 20 * torch.randn(1, 2, 3000) + 10
    expected = signal.lfilter(*signal.iirnotch(centre, centre / 2, fs=100), x.numpy())
    np.testing.assert_allclose(transforms.notch(x, torch.full((1, 1, 1), centre)), expected, atol=0.01)


def test_shifts_fill_with_zeros_and_do_not_wrap():
    shifted = transforms.shift_time(RAMP)
    shifts = RAMP[..., 1500:1501] - shifted[..., 1500:1501]
    source = RAMP - shifts
    assert torch.equal(shifted, source * ((source >= 1) & (source <= 3000)))
    assert -300 <= shifts.min() < -280 and 280 < shifts.max() <= 300


def test_one_stretch_is_masked_in_all_channels():
    masked = transforms.mask_stretch(RAMP) == 0
    assert torch.equal(masked[:, 0], masked[:, 1])
    assert masked.diff().sum(dim=-1).max() == 2
    assert 280 < masked.sum(dim=-1).max() <= 300


def test_sizes_are_the_published_ones():
    ones = torch.ones_like(RAMP)
    for values, low, high in [
        (transforms.scale_amplitude(ones), 0.5, 2.0),
        (transforms.add_offset(ones, 10), -9, 11),
        (transforms.add_noise(ones, 0, 0.2).std(dim=-1), 0, 0.2),
    ]:
        assert [values.min().item(), values.max().item()] == pytest.approx([low, high], abs=(high - low) / 25)
    assert transforms.scale_channels(ones).std().item() == pytest.approx(0.1, abs=0.01)
    assert [v.item() for v in torch.std_mean(transforms.scale_samples(ones))] == pytest.approx(
        [1.5, 2], abs=0.01
    )


@pytest.mark.parametrize("name", ["scale_amplitude", "shift_time", "mask_stretch", "stop_band"])
def test_chance_is_drawn_for_each_epoch(name):
    untouched = (getattr(transforms, name)(RAMP, chance=0.5) == RAMP).flatten(1).all(dim=1)
    assert untouched.float().mean().item() == pytest.approx(0.5, abs=0.08)


def test_quantisation_takes_the_middles_of_ten_bins():
    x = torch.tensor([[[0.0, 0.9, 1.1, 5.5, 10.0], [3.0] * 5]])
    assert transforms.quantise(x).tolist() == [[[0.5, 0.5, 1.5, 5.5, 9.5], [3.0] * 5]]


def test_reflection_reverses_one_half():
    reflected = transforms.reflect_half(torch.arange(4).repeat(50, 1, 1))
    assert reflected[:, 0].unique(dim=0).tolist() == [[0, 1, 3, 2], [1, 0, 2, 3]]


def test_shuffling_reorders_at_most_eleven_pieces_alike_in_all_channels():
    shuffled = transforms.shuffle_pieces(RAMP)
    assert torch.equal(shuffled.sort().values, RAMP) and torch.equal(shuffled[:, 0], shuffled[:, 1])
    pieces = (shuffled.diff() != 1).sum(dim=-1) + 1
    assert (pieces.min(), pieces.max()) == (1, 11)


@pytest.mark.parametrize("name", sorted(set(AUGMENTATIONS) - {"none"}))
def test_views_differ_leave_the_batch_alone_and_follow_its_units(name):
    x = 20 * torch.randn(8, 2, 3000)
    original, views = x.clone(), []
    for microvolt in (1.0, 1 / 16):
        torch.manual_seed(1)
        views.append(
            torch.stack(TwoViews(name, microvolt)(x * microvolt if microvolt < 1 else x)) / microvolt
        )
    assert torch.equal(x, original) and not torch.equal(*views[0])
    torch.testing.assert_close(*views, atol=1e-3, rtol=1e-4)
    assert all(view.is_meta and view.shape == x.shape for view in TwoViews(name)(x.to("meta")))
