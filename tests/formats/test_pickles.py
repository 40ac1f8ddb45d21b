"""Pickles name modules and attributes, so they are the first thing that moving code breaks."""

import gzip
import io
import pickle

import numpy as np
import pytest
import torch

from ssl_sleep import load_encoder, open_data, save_encoder
from tests.formats.make_pickles import embed, settings

# scikit-learn warns when it is not the version that pickled the pipeline.
pytestmark = pytest.mark.filterwarnings("ignore:Trying to unpickle estimator")


@pytest.fixture
def folder(version_folder):
    return version_folder / "pickles"


@pytest.fixture
def night(folder):
    return open_data(folder.parent / "store")[0]


@pytest.fixture
def expected(folder):
    return dict(np.load(folder / "expected.npz"))


def test_an_encoder_from_torch_save_runs_and_can_be_saved(folder, night, expected, tmp_path):
    encoder = torch.load(folder / "encoder.pt", weights_only=False)
    assert embed(encoder, night) == pytest.approx(expected["encoder"], abs=1e-4)
    save_encoder(encoder, tmp_path / "saved")
    assert load_encoder(tmp_path / "saved").provenance == load_encoder(folder.parent / "run").provenance


def test_every_encoder_of_the_zoo_runs_and_trains(folder, night, expected):
    zoo = torch.load(io.BytesIO(gzip.decompress((folder / "zoo.pt.gz").read_bytes())), weights_only=False)
    assert len(zoo) == 20
    for name, encoder in zoo.items():
        size = float(np.abs(expected[name]).max())
        assert size > 0, name
        assert embed(encoder, night) == pytest.approx(expected[name], abs=2e-3 * size), name
        encoder.train()(encoder.normalize(night.signals)[:2]).sum().backward()


def test_a_scikit_learn_pipeline(folder, night, expected):
    pytest.importorskip("sklearn", "1.9", reason="the sample was pickled by scikit-learn 1.9")
    pipeline = pickle.loads((folder / "pipeline.pkl").read_bytes())
    assert pipeline.predict_proba(night.signals) == pytest.approx(expected["pipeline"], abs=5e-3)


def test_settings_nights_and_stagers(folder, night):
    others = pickle.loads(gzip.decompress((folder / "others.pkl.gz").read_bytes()))
    assert others["settings"] == settings()
    assert others["night"].person == night.person
    assert np.array_equal(others["night"].signals, night.signals[:, :, :5])
    expected = np.load(folder.parent / "expected.npz")
    for name, stager in others["stagers"].items():
        assert stager.predict(night) == pytest.approx(expected[name.replace("/", "-")], abs=5e-3)
