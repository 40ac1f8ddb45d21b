"""Braindecode's models, with weights that it saved itself."""

import json
import shutil
import sys

import numpy as np
import pytest
import torch
from safetensors.torch import load_file, save_file
from scipy import signal

from ssl_sleep import (
    InputError,
    Recipe,
    Scaling,
    Stage,
    Sweep,
    check_encoder,
    create_encoder,
    fit_stager,
    load_encoder,
    load_stager,
    run_recipe,
    sweep,
)
from ssl_sleep.encoders.untrained import untrained_twin
from tests.support import signal_nights

pytestmark = pytest.mark.xdist_group("braindecode")
CHAMBON = "SleepStagerChambon2018"
SAVED_AS = {
    CHAMBON: {"n_chans": 2, "sfreq": 100, "n_times": 3000},
    "BIOT": {"n_chans": 16, "n_times": 2000, "n_outputs": 2, "embed_dim": 32, "num_layers": 1},
    "CBraMod": {"n_layer": 1, "return_encoder_output": True},
}


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """Each model, and the folder of its weights."""
    models = pytest.importorskip("braindecode.models")
    made = {}
    for name, options in SAVED_AS.items():
        torch.manual_seed(1)
        made[name] = getattr(models, name)(**options).eval(), tmp_path_factory.mktemp(name)
        made[name][0].save_pretrained(made[name][1])
    return made


def source(saved, name):
    return f"braindecode:{name}:{saved[name][1]}"


def their_features(name, model, x):
    if name == CHAMBON:
        model.return_feats = True
        return model(x)
    at_200 = torch.from_numpy(signal.resample_poly(x.numpy(), 2, 1, axis=-1, window=("kaiser", 8)))
    if name == "BIOT":
        return sum(model(window, return_features=True)["features"] for window in at_200.split(2000, -1)) / 3
    return model(at_200).mean(dim=2).flatten(1)


@pytest.mark.parametrize("name", SAVED_AS)
def test_the_embedding_is_the_models_own_features(saved, name):
    slow = signal.sosfilt(
        signal.butter(8, 25, fs=100, output="sos"), np.random.default_rng(0).normal(size=(3, 2, 3000))
    )
    x = torch.from_numpy(slow).float() * torch.hann_window(3000) ** 0.1
    encoder = create_encoder(source(saved, name), 2).eval()
    check_encoder(encoder)
    with torch.no_grad():
        torch.testing.assert_close(encoder(x), their_features(name, saved[name][0], x), atol=5e-3, rtol=5e-3)
        assert (untrained_twin(encoder)(x) - encoder(x)).abs().mean() > 0.02


def test_the_foundation_models_get_their_authors_scaling():
    night = np.random.default_rng(0).normal(5, 30, (4, 2, 3000)).astype(np.float32)
    expected = night / np.quantile(np.abs(night), 0.95, axis=-1, keepdims=True)
    np.testing.assert_allclose(Scaling("epoch-quantile")(night), expected, rtol=1e-5)
    np.testing.assert_allclose(Scaling("hundred-microvolts")(night), night / 100, rtol=1e-5)


@pytest.mark.usefixtures("no_figures")
@pytest.mark.parametrize("name", SAVED_AS)
def test_it_is_swept_and_fitted_on_the_datas_channels(saved, name, tmp_path):
    nights = signal_nights(2, 10)
    plan = Sweep("linear", 0.5, seeds=1, folds=2)
    results = sweep(nights, tmp_path / "sweep", encoder=source(saved, name), plan=plan)
    assert set(results.summary["model"]) == {"pretrained", "random", "band-power"}
    assert "first trained elsewhere" in results.report.read_text()
    stager = fit_stager(source(saved, name), nights, method="linear")
    stager.save(tmp_path / "stager")
    assert stager.encoder.roles == ["eeg", "eog"]
    np.testing.assert_array_equal(
        load_stager(tmp_path / "stager").predict(nights[0]), stager.predict(nights[0])
    )


@pytest.mark.parametrize("name", SAVED_AS)
def test_pretraining_goes_on_from_its_weights_and_needs_them_no_more(saved, name, tmp_path):
    weights = shutil.copytree(saved[name][1], tmp_path / "weights")
    recipe = Recipe("own", f"braindecode:{name}:{weights}", [Stage("simsiam", steps=1, batch_size=4)])
    run_recipe(recipe, signal_nights(2, 10), tmp_path / "run", evaluate=False)
    shutil.rmtree(weights)
    encoder = load_encoder(tmp_path / "run")
    start = dict(saved[name][0].named_parameters())
    moved = max(
        (now - start[key]).abs().max() for key, now in encoder.adapter.module.model.named_parameters()
    )
    assert 0 < moved < 0.01 and encoder.provenance.pretrained_elsewhere
    assert str(tmp_path) not in (tmp_path / "run" / "encoder" / "config.json").read_text()


def test_weights_come_from_the_hub_by_their_id(saved, monkeypatch):
    asked = []

    def snapshot(repository, revision, allow_patterns):
        asked.append((repository, revision))
        return saved["BIOT"][1]

    monkeypatch.setattr("huggingface_hub.snapshot_download", snapshot)
    encoder = load_encoder("braindecode:BIOT:lab/biot@v2")
    assert encoder.provenance.pretrained_elsewhere and encoder.n_chans == 16
    assert set(asked) == {("lab/biot", "v2")}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"activation": "this.s"}, "no layer of torch or braindecode"),
        ({"sfreq": None}, "does not say at which rate"),
        ({"n_conv_chs": 3}, "misshapen weights"),
        ({"depth": 3}, "cannot be built: TypeError"),
    ],
)
def test_a_configuration_that_does_not_fit_is_refused_and_imports_nothing(saved, tmp_path, change, message):
    path = shutil.copytree(saved[CHAMBON][1], tmp_path / "weights") / "config.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(InputError, match=message):
        create_encoder(f"braindecode:{CHAMBON}:{path.parent}", 2)
    assert "this" not in sys.modules


def test_a_missing_weight_is_never_left_at_random(saved, tmp_path):
    path = shutil.copytree(saved[CHAMBON][1], tmp_path / "weights") / "model.safetensors"
    save_file({key: value.clone() for key, value in load_file(path).items() if "spatial" not in key}, path)
    with pytest.raises(InputError, match="lacks weights: spatial_conv"):
        create_encoder(f"braindecode:{CHAMBON}:{path.parent}", 2)


def test_other_slips_are_named(saved):
    for name, message in {
        source(saved, CHAMBON): r"takes 2 channel\(s\), not 3",
        "braindecode:Chambon": f"Known: .*{CHAMBON}",
        "braindecode:BIOT:absent": "There are no weights at absent",
    }.items():
        with pytest.raises(InputError, match=message):
            create_encoder(name, 3)


def test_without_the_extra_it_says_how_to_install_it(monkeypatch):
    monkeypatch.setattr("ssl_sleep.encoders.braindecode_models.find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"ssl-sleep\[braindecode\]"):
        create_encoder("braindecode:BIOT")
