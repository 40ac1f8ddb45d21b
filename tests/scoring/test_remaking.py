"""The commands that make the bundled models, on recordings and on tables."""

import numpy as np
import pytest
from scipy import signal

from benchmarks.bundled import hmc, make
from ssl_sleep import InputError, load_encoder, load_stager, open_data
from ssl_sleep.data.simulator import simulate
from ssl_sleep.data.splits import identities
from ssl_sleep.scoring.bands.powers import measure


def remade(data, folder, steps):
    make.main("encoder", data, folder / "encoder", steps=3)
    make.main("stager", data, folder / "stager", encoder=str(folder / "encoder"), steps=steps)
    return load_encoder(folder / "encoder"), load_stager(folder / "stager")


def test_both_are_remade_from_a_cohort_as_downloaded(tmp_path):
    simulate(tmp_path / "cassette", 3, hours=2)
    nights = open_data(tmp_path / "cassette", eeg="auto")
    encoder, stager = remade((str(tmp_path / "cassette"),), tmp_path, steps=30)
    assert encoder.provenance.seen == stager.seen == identities(nights)
    assert np.mean([np.mean(stager.predict(night).argmax(axis=1) == night.stages) for night in nights]) > 0.7


def test_both_are_remade_from_tables_and_an_unknown_table_is_refused(tmp_path):
    rng = np.random.default_rng(0)
    for folder, name, width in (("a", "SC4001E0", 15), ("b", "SN001", 75), ("c", "SN002", 15)):
        (tmp_path / folder).mkdir()
        np.savez(
            tmp_path / folder / name, embeddings=rng.uniform(1, 9, (30, width)), stages=np.arange(30) % 5
        )
    _, stager = remade((str(tmp_path / "a"), str(tmp_path / "b")), tmp_path, steps=2)
    assert stager.labels_per_stage == [12] * 5 and "Haaglanden" in stager.notes
    with pytest.raises(InputError, match="SN002 is neither"):
        make.main("encoder", (str(tmp_path / "c"),), tmp_path / "other")


def test_hmcs_measures_of_a_signal_translate_into_its_band_powers(tiny_store):
    night = open_data(tiny_store)[0]
    hertz, density = signal.welch(night.signals[:, 0], 100, nperseg=800)
    reached = (density[:, None, 1:] * hmc.filter_gains(hertz[1:])).cumsum(axis=-1)
    median, edge = (hertz[1:][(reached >= share * reached[..., -1:]).argmax(axis=-1)] for share in (0.5, 0.9))
    errors = hmc.translated(np.log(reached[..., -1]), median, edge) - measure(night)[1].eeg[:, 0]
    assert np.median(np.abs(errors - np.median(errors)), axis=0).max() < 0.2
