"""Saving an encoder, and loading it strictly."""

import json
import subprocess
import sys

import numpy as np
import pytest
import torch
from safetensors.torch import load_file, save_file

from ssl_sleep import Encoder, InputError, Scaling, create_encoder, list_encoders, load_encoder, save_encoder
from ssl_sleep.encoders.provenance import Provenance


@pytest.fixture
def folder(tmp_path):
    save_encoder(create_encoder("tinysleepnet", 2, preset="small"), tmp_path / "encoder")
    return tmp_path / "encoder"


def edit_config(folder, **changes):
    path = folder / "config.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


@pytest.mark.parametrize("name", list_encoders())
def test_a_loaded_encoder_is_the_saved_one(name, tmp_path):
    encoder, night = (
        create_encoder(name, 2, preset="small"),
        np.random.default_rng(0).normal(0, 20, (3, 2, 3000)),
    )
    encoder.scaling = Scaling("night-zscore", (0.3, 35.0))
    encoder.provenance = Provenance([("C4-M1", "eeg"), ("E1", "eog")], seen=["0a1b"], n_labels=7)
    encoder.predictor_weights = {"weight": torch.randn(2, 3)}
    encoder(encoder.normalize(night))  # moves the batch-norm statistics
    save_encoder(encoder, tmp_path / "run" / "encoder")
    random_state = torch.get_rng_state()
    loaded = load_encoder(tmp_path / "run")
    assert torch.equal(random_state, torch.get_rng_state()) and not loaded.training
    assert torch.equal(loaded(loaded.normalize(night)), encoder.eval()(encoder.normalize(night)))
    assert loaded.provenance == encoder.provenance
    assert torch.equal(loaded.predictor_weights["weight"], encoder.predictor_weights["weight"])


def test_the_card_states_input_training_and_simulation(tmp_path):
    encoder = create_encoder("tinysleepnet", 1)
    encoder.provenance = Provenance(
        [("<b>C4|M1", "eeg")], objectives=["simclr"], steps=1200, batch_size=64, n_people=8, simulated=True
    )
    save_encoder(encoder, tmp_path)
    card = (tmp_path / "README.md").read_text(encoding="utf-8")
    for fact in (
        "400,640",
        "simclr, 1,200 steps of 64",
        "8 simulated people",
        str(encoder.scaling),
        "100 Hz",
    ):
        assert fact in card
    assert "<b>" not in card and "C4|M1" not in card


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda weights, key: weights.pop(key), "lacks weights"),
        (lambda weights, key: weights.update(spare=torch.ones(1)), "has unknown weights: spare"),
        (lambda weights, key: weights.update({key: torch.ones(1, 2, 3)}), "has misshapen weights"),
    ],
)
def test_weights_that_do_not_fit_are_named(folder, change, message):
    weights = {key: tensor.clone() for key, tensor in load_file(folder / "model.safetensors").items()}
    change(weights, next(iter(weights)))
    save_file(weights, folder / "model.safetensors")
    with pytest.raises(InputError, match=rf"model\.safetensors {message}"):
        load_encoder(folder)


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("model.safetensors", lambda data: data[: len(data) // 2]),
        ("model.safetensors", lambda data: data[:-9] + bytes([data[-9] ^ 1]) + data[-8:]),
        ("model.safetensors", lambda data: b""),
        ("config.json", lambda data: data[:50]),
        ("config.json", lambda data: b"\xff" + data),
        ("config.json", lambda data: data.replace(b'"n_chans"', b'"other"')),
    ],
)
def test_a_damaged_file_is_named(folder, name, change):
    (folder / name).write_bytes(change((folder / name).read_bytes()))
    with pytest.raises(InputError, match=f"{name} is damaged"):
        load_encoder(folder)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"format_version": 2}, "Upgrade ssl_sleep"),
        ({"format": "stager"}, "holds a saved stager"),
        ({"name": "mine"}, "Import the code that registers it"),
        ({"n_chans": 1}, "misshapen"),
        ({"n_chans": "two"}, "is damaged"),
        ({"has_predictor": True}, r"predictor\.safetensors is missing"),
        ({"provenance": {"channels": [["C4", "eeg"]]}}, "is damaged"),
        ({"sfreq": 128}, "128 Hz"),
    ],
)
def test_a_config_that_does_not_fit_is_explained(folder, changes, message):
    edit_config(folder, **changes)
    with pytest.raises(InputError, match=message):
        load_encoder(folder)


def test_pickled_weights_are_not_read(folder):
    weights = folder / "model.safetensors"
    torch.save(load_file(weights), folder / "pytorch_model.bin")
    weights.unlink()
    with pytest.raises(InputError, match=r"model\.safetensors is missing"):
        load_encoder(folder)


def test_a_wrong_path_is_explained(tmp_path):
    with pytest.raises(InputError, match="There is no encoder at"):
        load_encoder(tmp_path / "absent")
    with pytest.raises(InputError, match=r"has no config\.json"):
        load_encoder(tmp_path)


def test_saving_replaces_an_encoder_and_nothing_else(folder):
    save_encoder(create_encoder("utime", preset="small"), folder)
    assert load_encoder(folder).name == "utime"
    with pytest.raises(InputError, match="already holds something"):
        save_encoder(create_encoder("utime", preset="small"), folder.parent)
    with pytest.raises(InputError, match="register_encoder"):
        save_encoder(Encoder(1, (1,)), folder)


def test_loading_and_running_import_no_training_or_reading_library(tmp_path):
    for name in list_encoders():
        save_encoder(create_encoder(name, preset="small"), tmp_path / name)
    code = """
import pathlib, sys, torch, ssl_sleep
for source in ["frugal-sim", *pathlib.Path(sys.argv[1]).iterdir()]:
    encoder = ssl_sleep.load_encoder(source)
    encoder(encoder.normalize(torch.randn(2, encoder.n_chans, 3000)))
print(*sys.modules)
"""
    imported = set(subprocess.check_output([sys.executable, "-c", code, tmp_path], text=True).split())
    assert "safetensors" in imported
    assert not imported & {"lightly", "mne", "pandas", "accelerate", "sklearn", "huggingface_hub"}
