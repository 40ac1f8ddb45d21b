"""What an earlier release stored must open whole, and give what it gave then."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

from ssl_sleep import InputError, Results, load_encoder, load_stager, open_data
from ssl_sleep.core.tensor_files import read_tensors, write_tensors
from ssl_sleep.training.checkpoints import Checkpoints
from tests.formats.make import STAGERS, train
from tests.formats.make_stager import FIRST
from tests.support import same_weights

OPENERS = {
    "store/store.json": open_data,
    "run/encoder/config.json": load_encoder,
    "stager-linear/config.json": load_stager,
    "results/protocol.json": Results,
    "run/config.json": lambda folder: train(folder.parent),
}


def test_the_store_the_encoder_and_its_embeddings(samples):
    night, stored = open_data(samples / "store")[0], open_data(samples / "embeddings")[0]
    expected, encoder = np.load(samples / "expected.npz"), load_encoder(samples / "run")
    assert night.simulated
    assert np.array_equal(night.stages, expected["stages"])
    assert night.signals.std(axis=-1) == pytest.approx(expected["deviations"])
    assert stored.person == night.person
    assert encoder(encoder.normalize(night.signals)).detach().numpy() == pytest.approx(
        stored.embeddings, abs=1e-4
    )


@pytest.mark.parametrize("name", STAGERS)
def test_stagers(samples, name):
    expected = np.load(samples / "expected.npz")[name.replace("/", "-")]
    assert load_stager(samples / name).predict(open_data(samples / "store")[0]) == pytest.approx(
        expected, abs=5e-3
    )


@pytest.mark.parametrize(("sample", "kind"), [("stager-2", "context"), ("stager-bands", "bands")])
def test_a_stager_of_format_2(sample, kind):
    folder = FIRST.parent / sample
    predicted = load_stager(folder / f"stager-{kind}").predict(open_data(FIRST / "store")[0])
    assert predicted == pytest.approx(np.load(folder / "expected.npy"), abs=5e-3)


def test_a_stager_of_format_1_is_saved_again_whole(tmp_path):
    stager, night = load_stager(FIRST / "stager-context"), open_data(FIRST / "store")[0]
    stager.save(tmp_path / "again")
    assert np.array_equal(load_stager(tmp_path / "again").predict(night), stager.predict(night))


def test_the_run_resumes_from_its_checkpoint(samples, caplog):
    caplog.set_level("INFO", "ssl_sleep")
    expected = load_encoder(samples / "run").state_dict()
    shutil.rmtree(samples / "run" / "encoder")
    train(samples)
    assert "from step 3 of 3" in caplog.text
    assert same_weights(load_encoder(samples / "run").state_dict(), expected)


def test_results(samples):
    stored = pd.read_csv(samples / "results" / "summary.csv")
    pd.testing.assert_frame_equal(
        Results(samples / "results").summary[stored.columns], stored, check_dtype=False
    )


@pytest.mark.parametrize("name", OPENERS)
def test_a_newer_or_damaged_file_gets_a_clear_message(samples, name):
    path = samples / name
    text = path.read_text()
    path.write_text(json.dumps(json.loads(text) | {"format_version": 99}))
    with pytest.raises(InputError, match="Upgrade ssl_sleep"):
        OPENERS[name](path.parent)
    path.write_text(text[: len(text) // 2])
    with pytest.raises(InputError, match=f"{path.name} is damaged"):
        OPENERS[name](path.parent)


def test_a_newer_checkpoint_is_refused_not_skipped(samples):
    (path,) = (samples / "run" / "checkpoints").iterdir()
    write_tensors(path, read_tensors(path)[0], {"checkpoint": json.dumps({"format_version": 99})})
    with pytest.raises(InputError, match="Upgrade ssl_sleep"):
        Checkpoints(path.parent).newest()
