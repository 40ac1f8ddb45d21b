"""Whatever is done with an encoder reads the channels that it was trained on, or that its recipe names."""

import json
import shutil

import edfio
import numpy as np
import pytest

from ssl_sleep import (
    Protocol,
    ReadOptions,
    Recipe,
    Stage,
    Sweep,
    Training,
    fit_stager,
    load_encoder,
    open_data,
    run_recipe,
    sweep,
    transfer,
)
from ssl_sleep.data.simulator import simulate
from ssl_sleep.data.source import open_nights
from ssl_sleep.evaluation.embed import embed
from ssl_sleep.experiments.scripts import load_recipe
from ssl_sleep.scoring.score import score_recording

pytestmark = pytest.mark.usefixtures("no_figures")
QUICK = Sweep(("linear",), (0.5,), seeds=1, controls=False)


@pytest.fixture(scope="module")
def recordings(tiny_store):
    return tiny_store.parent / "edf"


@pytest.fixture(scope="module")
def on_pz(recordings, tmp_path_factory):
    """Trained on a channel that is not the cohort's usual one, given as a bare string."""
    out = tmp_path_factory.mktemp("pz")
    recipe = Recipe("pz", "sslapp", [Stage("simclr", 1, batch_size=4)])
    run_recipe(recipe, recordings, out, read=ReadOptions(eeg="Pz-Oz", eog="none"), evaluate=False)
    return out / "encoder"


@pytest.fixture(scope="module")
def isruc(tmp_path_factory):
    """Two people with the frontal channels of both sides, as the real cohort has."""
    folder = tmp_path_factory.mktemp("cohort") / "ISRUC-III"
    rng = np.random.default_rng(0)
    for person in "12":
        (folder / person).mkdir(parents=True)
        signals = [
            edfio.EdfSignal(rng.normal(0, 20, 10 * 3000), 100, label=label, physical_dimension="uV")
            for label in ("LOC-A2", "F3-A2", "F4-A1")
        ]
        edfio.Edf(signals).write(folder / person / f"{person}.rec")
        (folder / person / f"{person}_1.txt").write_text("0\n1\n2\n3\n5\n" * 2)
    return folder


def names(nights):
    return {tuple(channel.name for channel in night.channels) for night in nights}


def test_one_value_may_come_bare():
    assert ReadOptions(eeg="Pz-Oz", eog=["none"]) == ReadOptions(eeg=("Pz-Oz",), eog=("none",))
    assert Protocol(eeg="F4", eog="none") == Protocol(eeg=("F4",), eog=("none",))
    assert Training(trackers="tensorboard").trackers == ("tensorboard",)
    assert Sweep("linear", 0.1, split="epoch") == Sweep(("linear",), (0.1,), split=("epoch",))


def test_a_sweep_embedding_fitting_and_scoring_read_the_encoders_own_channel(on_pz, recordings, tmp_path):
    assert load_encoder(on_pz).provenance.asked_for == {"eeg": ["Pz-Oz"], "eog": ["none"]}
    results = sweep(recordings, tmp_path / "sweep", encoder=on_pz, plan=QUICK)
    assert results.protocol["about"]["Channels"] == "As in training"

    named = open_data(recordings, eeg="Pz-Oz", eog="none")
    encoder = load_encoder(on_pz)
    embed(on_pz, recordings, tmp_path / "embeddings", ReadOptions())
    expected = encoder(encoder.normalize(named[0].signals)).detach().numpy()
    assert open_data(tmp_path / "embeddings")[0].embeddings == pytest.approx(expected, abs=1e-4)

    stager = fit_stager(on_pz, recordings, method="linear")
    assert np.array_equal(stager.model.weights, fit_stager(on_pz, named, method="linear").model.weights)
    assert names([score_recording(min(recordings.rglob("*-PSG.edf")), stager).night]) == {("EEG Pz-Oz",)}


def test_the_users_flags_come_first_and_other_cohorts_get_their_usual_channels(on_pz, recordings, tmp_path):
    wishes = load_encoder(on_pz).provenance
    assert names(open_nights(recordings, ReadOptions(eeg="Fpz-Cz"), wishes)) == {("EEG Fpz-Cz",)}
    simulate(tmp_path, 2, "isruc", hours=0.1)
    min(tmp_path.rglob("*.rec")).write_bytes(b"damaged")
    assert names(open_nights(tmp_path, None, wishes)) == {("F4-A1", "LOC-A2")}


def test_a_channel_that_version_0_1_saved_letter_by_letter_is_read_whole(on_pz, recordings, tmp_path):
    path = shutil.copytree(on_pz, tmp_path / "encoder") / "config.json"
    config = json.loads(path.read_text())
    config["provenance"]["asked_for"] = {"eeg": list("Pz-Oz"), "eog": list("none")}
    path.write_text(json.dumps(config))
    assert names(open_nights(recordings, None, load_encoder(path.parent).provenance)) == {("EEG Pz-Oz",)}


@pytest.mark.parametrize(("preset", "channel"), [("paper", "F3-A2"), ("small", "F4-A1")])
@pytest.mark.parametrize("source", ["edf", "store"])
def test_transfer_reads_what_the_recipe_reads_on_that_cohort(
    preset, channel, source, tiny_store, isruc, tmp_path
):
    protocols = load_recipe("sslapp")("paper").protocols
    recipe = Recipe(
        "narrow", "neurosleepnet", [Stage("simclr", 1, batch_size=4)], preset, protocols=protocols
    )
    data = tiny_store.parent / source
    run_recipe(recipe, data, tmp_path / "run", evaluate=False)
    results = transfer(tiny_store, isruc, tmp_path / "transfer", encoder=tmp_path / "run", plan=QUICK)
    assert f"{channel} stands in for EEG Fpz-Cz" in results.protocol["about"]["Channels"]
