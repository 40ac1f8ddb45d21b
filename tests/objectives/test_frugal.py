from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
import torch
from scipy import signal

from ssl_sleep import InputError, Scaling, create_encoder, load_encoder, open_data, save_encoder
from ssl_sleep.encoders.frugal import EDGES, Spectra, describe
from ssl_sleep.encoders.saving import BUNDLED
from ssl_sleep.encoders.scaling import Equalising
from ssl_sleep.encoders.untrained import untrained_twin
from ssl_sleep.objectives.base import Batch
from ssl_sleep.probes.linear import LinearProbe
from tests.objectives.steps import build


@pytest.fixture(scope="module")
def nights(tiny_store):
    return open_data(tiny_store)


@pytest.fixture(scope="module")
def bundled():
    return load_encoder("frugal-sim")


def embed(encoder, signals):
    with torch.no_grad():
        return encoder(encoder.normalize(signals)).numpy()


def noise(*shape):
    return np.random.default_rng(0).normal(0, 20, (*shape, 3000)).astype(np.float32)


def test_levels_are_scipys_spectrogram_over_the_reference():
    x = noise(2) + 50
    hertz, _, density = signal.spectrogram(x.astype(float), 100, "hann", 200, 60)
    bands = [(hertz >= low) & (hertz < high) for low, high in pairwise(EDGES)]
    expected = [density[:, band].mean(axis=1) / np.mean(0.2 * (hertz[band] + 0.5) ** -1.5) for band in bands]
    spectra = Spectra(EDGES)
    with torch.autocast("cpu", torch.bfloat16):
        levels = spectra(torch.from_numpy(x))
    np.testing.assert_allclose(levels, np.log(np.stack(expected, axis=-1) + 1e-3), atol=1e-3)


def test_descriptors_by_hand():
    # Over two frames, the first band stands out by 0 and by 1, the second by 0 and by -1.
    found = describe(torch.tensor([[1.0, 1.0], [3.0, 1.0]]))
    expected = [2, 1, np.log((1 + np.e**2) / 2) / 2, np.log((1 + np.e**-2) / 2) / 2]
    np.testing.assert_allclose(found, expected, rtol=1e-5)


def test_equalising_gives_the_stated_spectrum_and_removes_a_steady_tone():
    x = noise(60, 1) + 30 * np.sin(2 * np.pi * 22.1 * np.arange(3000, dtype=np.float32) / 100)
    hertz, density = signal.welch(Equalising()(x)[:, 0].numpy(), 100, nperseg=200)
    ratio = (density.mean(axis=0) / (0.2 * (hertz + 0.5) ** -1.5))[4:86]
    # The mean of a chi-squared with 20 degrees of freedom is 1.29 times its lower quartile.
    assert np.median(ratio) == pytest.approx(1.29, rel=0.08)
    assert ratio.max() < 4  # the tone stood 110 times above the noise


def test_flat_and_broken_epochs_become_zeros_and_change_no_other():
    x = noise(20, 2)
    x[:, 1] = 7
    damaged = np.concatenate([x, np.full_like(x[:10], 3), np.full_like(x[:10], np.nan)])
    equalised = Equalising()(damaged)
    torch.testing.assert_close(equalised[:20], Equalising()(x))
    assert equalised[:20, 0].any() and not equalised[20:].any() and not equalised[:, 1].any()


@pytest.mark.parametrize(
    ("rewire", "tolerance"),
    [
        (lambda x: x * np.float32([[-1], [1]]), 1e-4),
        (lambda x: x * np.float32([[30], [0.2]]), 1e-3),
        (lambda x: signal.lfilter([0.3], [1, -0.7], x), 0.1),
    ],
    ids=["polarity", "gain", "low-pass"],
)
def test_the_wiring_does_not_move_the_embedding(bundled, nights, rewire, tolerance):
    before, after = (embed(bundled, x) for x in (nights[0].signals, rewire(nights[0].signals)))
    assert np.mean(np.abs(after - before) / before.std(axis=0)) < tolerance


@pytest.mark.parametrize("scaling", [Equalising(), Scaling("night-robust")])
def test_either_scaling_survives_saving(tmp_path, scaling):
    encoder = create_encoder("frugal", 2).eval()
    encoder.scaling = scaling
    save_encoder(encoder, tmp_path / "encoder")
    np.testing.assert_array_equal(*(embed(e, noise(4, 2)) for e in (encoder, load_encoder(tmp_path))))


def test_distortion_drops_only_later_channels_and_can_be_turned_off():
    x = torch.from_numpy(noise(100, 2))
    objective, plain = build("frugal", "frugal"), build("frugal", "frugal", tilt=0, contrast=0, drop=0)
    levels = objective.spectra(x).mean(dim=2)
    kept = objective.distort(x, levels).any(dim=-1).float().mean(dim=0)
    assert kept[0] == 1 and 0.35 < kept[1] < 0.65
    torch.testing.assert_close(plain.distort(x, levels), x, atol=1e-3, rtol=0)


def test_the_target_is_the_runs_mean_and_an_unrecorded_channel_has_none():
    objective = build("frugal", "frugal", length=2)
    x = torch.from_numpy(noise(1, 1, 2).repeat(2, axis=1)) * torch.tensor([[1.0], [0.0]])
    middle = describe(objective.spectra.broad(objective.spectra(x[0, 0, 0])))
    x = x * torch.tensor([0.5, 2.0]).view(2, 1, 1)  # in ln power, as far below the middle as above it
    with torch.no_grad():
        objective.head.weight.zero_()
        objective.head.bias.copy_(torch.cat([middle, middle + 100]))
    assert objective(Batch(x, torch.full((1, 2), -1)), "main")["surroundings"] < 1e-6
    assert objective(Batch(2 * x, torch.full((1, 2), -1)), "main")["surroundings"] > 0.1


def test_the_bundled_encoder_is_small_and_saw_neither_labels_nor_the_default_cohort(bundled, nights):
    assert sum(path.stat().st_size for path in (BUNDLED / "frugal-sim").iterdir()) < 5e6
    assert bundled.provenance.simulated and bundled.provenance.n_labels == 0
    assert not {night.person for night in nights} & set(bundled.provenance.seen)


@pytest.mark.parametrize("n_chans", [2, 1], ids=["with EOG", "EOG lost"])
def test_the_bundled_network_stages_other_people_better_than_an_untrained_one(bundled, nights, n_chans):
    def accuracy(encoder):
        def learned(night, n):
            return replace(night, values=embed(encoder, night.signals[:, :n])[:, : encoder.dim], channels=())

        probe = LinearProbe([]).fit([learned(night, 2) for night in nights[:3]], 0)
        return np.mean([probe.predict(learned(n, n_chans)).argmax(axis=1) == n.stages for n in nights[3:]])

    assert accuracy(bundled) > accuracy(untrained_twin(bundled)) + 0.03


@pytest.mark.parametrize(
    ("options", "message"), [({"length": 0}, "length"), ({"drop": 2}, "drop"), ({"tilt": -1}, "tilt")]
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        build("frugal", "frugal", **options)
