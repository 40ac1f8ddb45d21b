"""The encoder that reads band powers computes what the tables hold."""

import numpy as np
import pytest
import torch
from scipy import signal

from ssl_sleep import create_encoder, open_data
from ssl_sleep.encoders.band_powers import BandPowers, clear_of_lines, median_frame

BANDS = [(0.5, 4), (4, 8), (8, 12), (12, 16), (16, 30)]


def by_scipy(x):
    hertz, density = signal.welch(x, 100, "hamming", 400, 200, average="median")
    inside = [(hertz >= low) & (hertz <= high) for low, high in BANDS]
    return np.log(np.stack([np.trapezoid(density[..., band], hertz[band]) for band in inside], axis=-1))


@pytest.fixture
def signals(tiny_store):
    return np.array(open_data(tiny_store)[0].signals)


@pytest.mark.parametrize("n_times", [3000, 2800, 600, 400])
def test_the_front_end_is_scipys_welch(signals, n_times):
    x = signals[..., :n_times] + 200
    np.testing.assert_allclose(BandPowers()(torch.tensor(x)), by_scipy(x.astype(float)), atol=2e-3)


def test_a_recording_and_its_table_give_the_same_embeddings(signals):
    encoder = create_encoder("bands", 2).eval()
    table = by_scipy(signals)
    levels = torch.tensor(table - np.quantile(table, 0.25, axis=0), dtype=torch.float32)
    from_table = encoder.embed_levels(levels, torch.ones(len(levels), 2, dtype=torch.bool))
    differences = (encoder(encoder.normalize(signals)) - from_table).abs()
    assert differences.mean() < 0.03 < from_table.std(dim=0).mean() / 5


def test_levelling_undoes_gain_drift_and_hum(signals):
    encoder = create_encoder("bands", 2).eval()
    seconds = np.arange(len(signals) * 3000).reshape(-1, 1, 3000) / 100
    disturbed = -3 * signals + 300 * np.sin(0.2 * seconds) + 200 * np.sin(2 * np.pi * 49.9 * seconds)
    clean, other = (encoder(encoder.normalize(x)) for x in (signals, disturbed))
    torch.testing.assert_close(other[1:-1], clean[1:-1], atol=0.03, rtol=0)


def test_a_wandering_line_of_interference_is_removed_and_nothing_else(signals):
    encoder = create_encoder("bands", 2).eval()
    hertz = np.linspace(21.8, 22.1, len(signals))[:, None, None]
    disturbed = signals + 8 * np.sin(2 * np.pi * hertz * np.arange(3000) / 100)
    assert (by_scipy(disturbed) - by_scipy(signals))[..., 4].mean() > 1
    clean, other = (encoder(encoder.normalize(x)) for x in (signals, disturbed))
    assert (other - clean)[:, 16].abs().mean() < 0.06
    assert clear_of_lines(median_frame(BandPowers().densities(torch.tensor(signals[:, 0])))).all()


def test_flat_epochs_and_channels_are_absent_and_leave_the_levels_alone(signals):
    encoder = create_encoder("bands", 2).eval()
    signals[:, 1] = 7
    padded = np.concatenate([signals, np.zeros_like(signals)])
    alone, with_flat = (encoder(encoder.normalize(x)) for x in (signals, padded))
    torch.testing.assert_close(with_flat[: len(signals) - 1], alone[:-1], atol=0.01, rtol=0)
    assert with_flat[len(signals) :, 12:].abs().max() < 1e-5
    assert alone[:, 17:].abs().max() < 1e-5
