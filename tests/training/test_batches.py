import os
import tempfile
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import torch

from ssl_sleep import BatchSpec, InputError, Scaling, create_encoder, open_data
from ssl_sleep.data.epoch_files import EpochFile
from ssl_sleep.encoders.scaling import Equalising
from ssl_sleep.probes.parts.embedding import embed_night
from ssl_sleep.training.batches import NightBatches, prefetched, sampler_for
from ssl_sleep.training.scaled import epoch_reader, scaled_input
from tests.support import CHANNELS, Plain, signal_nights


class OwnCall(Scaling):
    def __call__(self, signals):
        return super().__call__(signals).tanh()


class OwnFilter(Scaling):
    def filter(self, x):
        return x.cumsum(dim=-1)


class OwnStatistics(Scaling):
    def night_statistics(self, signals):
        return 3 * super().night_statistics(signals)


@dataclass(frozen=True)
class OwnScale(Scaling):
    gain: float = 2.0

    def scale(self, x, statistics):
        return self.gain * x / x.abs().max()


class OwnNormalize(Plain):
    def normalize(self, signals):
        return -super().normalize(signals)


def encoder_with(scaling, kind=Plain):
    encoder = kind(2)
    encoder.provenance.channels = list(CHANNELS)
    encoder.scaling = scaling
    return encoder


BUILT_IN = [Scaling(), Scaling("epoch-minmax"), Scaling("night-zscore", (0.5, 30)), Equalising()]
OWN = [
    *map(encoder_with, (OwnCall(), OwnFilter(), OwnStatistics(), OwnScale())),
    encoder_with(Scaling(), OwnNormalize),
]


@pytest.mark.parametrize("encoder", [*map(encoder_with, BUILT_IN), *OWN], ids=lambda e: repr(e.scaling))
def test_training_and_embedding_see_what_normalize_gives(encoder):
    nights = signal_nights(2, epochs=6) + signal_nights(1, 6, "eeg-only", CHANNELS[:1])
    normalized = [encoder.normalize(night.signals) for night in nights]
    sampler = sampler_for(nights, BatchSpec("runs", 2), 0)
    items = sampler.draw(0, 15)
    expected = [normalized[night][epochs] for night, epochs in zip(items.nights, items.epochs, strict=True)]
    batch = NightBatches(sampler, epoch_reader(nights, encoder)).for_steps(15)(0)
    torch.testing.assert_close(batch.x, torch.stack(expected))
    torch.testing.assert_close(torch.tensor(embed_night(encoder, nights[2])), encoder(normalized[2]).detach())


@pytest.mark.parametrize("encoder", OWN, ids=lambda e: repr(e.scaling))
def test_each_step_of_a_scaling_can_be_overridden(encoder):
    (night,) = signal_nights(1, epochs=6)
    assert not torch.allclose(encoder.normalize(night.signals), Scaling()(night.signals))


def test_prefetching_reads_each_step_once_and_one_ahead():
    asked = []
    with prefetched(lambda step: asked.append(step) or step) as batches:
        assert [batches(step) for step in (5, 6, 7)] == [5, 6, 7]
    assert asked == [5, 6, 7, 8]


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_full_temporary_folder_is_named(monkeypatch):
    monkeypatch.setattr(tempfile, "TemporaryFile", partial(Path("/dev/full").open, "wb"))
    encoder = create_encoder("frugal", 2)
    with pytest.raises(InputError, match=f"{tempfile.gettempdir()}: No space left.*TMPDIR"):
        epoch_reader(signal_nights(1, 2), encoder)


@pytest.mark.parametrize("scaling", BUILT_IN, ids=repr)
def test_stored_nights_are_read_as_they_are_scaled_and_are_measured_once(
    scaling, tiny_store, monkeypatch, tmp_path
):
    monkeypatch.setenv("SSL_SLEEP_CACHE", str(tmp_path))
    nights = open_data(tiny_store)
    encoder = encoder_with(scaling)
    items = sampler_for(nights, BatchSpec("pairs"), 0).draw(0, 20)
    whole = [encoder.normalize(night.signals) for night in nights]
    expected = torch.stack(
        [whole[night][epochs] for night, epochs in zip(items.nights, items.epochs, strict=True)]
    )
    torch.testing.assert_close(epoch_reader(nights, encoder)(items), expected)

    for kind in (Scaling, Equalising):
        monkeypatch.setattr(kind, "filter", lambda *_: pytest.fail("a night was scaled again"))
    torch.testing.assert_close(epoch_reader(open_data(tiny_store), encoder_with(scaling))(items), expected)


def test_the_cache_tells_scalings_and_changed_nights_apart(tiny_store, tmp_path):
    night = open_data(tiny_store)[0]
    for gain, band in ((1, (1, 30)), (1, (2, 30)), (3, (2, 30))):
        if (gain, band) != (1, (2, 30)):  # for which only the scaling changes
            np.save(tmp_path / "night.npy", gain * night.signals[: 10 + gain])
        stored = replace(night, values=tmp_path / "night.npy", stages=night.stages[: 10 + gain])
        encoder = encoder_with(Scaling("microvolts", band))
        epoch_reader([stored], encoder)
        assert torch.equal(scaled_input(encoder, stored), encoder.normalize(stored.signals))


def test_nights_are_scaled_without_a_cache_that_can_be_written(tiny_store, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("SSL_SLEEP_CACHE", str(tmp_path / "file"))
    nights = open_data(tiny_store)[:1]
    encoder = encoder_with(Equalising())
    items = sampler_for(nights, BatchSpec(), 0).draw(0, 5)
    assert torch.equal(
        epoch_reader(nights, encoder)(items), encoder.normalize(nights[0].signals)[items.epochs]
    )


def test_an_array_that_ends_early_is_named(tmp_path):
    np.save(tmp_path / "night.npy", np.arange(12.0).reshape(4, 3))
    file = EpochFile(tmp_path / "night.npy")
    assert file[np.array([[3, 0]])].tolist() == [[[9, 10, 11], [0, 1, 2]]]
    os.truncate(tmp_path / "night.npy", file.offset + 80)
    with pytest.raises(InputError, match=r"night\.npy is damaged"):
        file[np.array([3])]
