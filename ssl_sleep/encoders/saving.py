"""Encoders on disk: ``config.json``, ``model.safetensors`` and a model card."""

import os
from dataclasses import asdict
from pathlib import Path

import torch
from torch import Tensor, nn

from ssl_sleep.core.epochs import N_TIMES, SFREQ
from ssl_sleep.core.errors import InputError
from ssl_sleep.core.files import damage_reported, read_json, require_replaceable, write_json, written_aside
from ssl_sleep.core.tensor_files import read_tensors, write_tensors
from ssl_sleep.core.version import __version__
from ssl_sleep.encoders import ENCODERS, Encoder, create_encoder
from ssl_sleep.encoders.card import model_card
from ssl_sleep.encoders.hub import download_encoder, is_hub_id
from ssl_sleep.encoders.provenance import Provenance
from ssl_sleep.encoders.scaling import Scaling

BUNDLED = Path(__file__).parent / "bundled"


def save_encoder(encoder: Encoder, folder: str | os.PathLike[str]) -> None:
    """Save an encoder, with its scaling and provenance, as a folder that `load_encoder` opens."""
    folder = Path(folder).absolute()
    if not encoder.name:
        raise InputError(
            f"This {type(encoder).__name__} has no name to be rebuilt by. "
            "Register its class with register_encoder and build it with create_encoder."
        )
    require_replaceable(folder, "encoder")
    config = {
        "written_by": __version__,
        "name": encoder.name,
        "n_chans": encoder.n_chans,
        "options": encoder.options,
        "sfreq": SFREQ,
        "n_times": N_TIMES,
        "embedding_dim": encoder.embedding_dim,
        "scaling": asdict(encoder.scaling),
        "has_predictor": bool(encoder.predictor_weights),
        "provenance": asdict(encoder.provenance),
    }
    with written_aside(folder) as aside:
        write_json(aside / "config.json", "encoder", config)
        write_tensors(aside / "model.safetensors", encoder.state_dict())
        if encoder.predictor_weights:
            write_tensors(aside / "predictor.safetensors", encoder.predictor_weights)
        (aside / "README.md").write_text(model_card(encoder), encoding="utf-8")


def load_encoder(source: str | os.PathLike[str]) -> Encoder:
    """Load an encoder from a folder, a bundled name such as ``frugal-sim``, or a Hugging Face Hub id.

    It comes in evaluation mode on the CPU. Missing, surplus or damaged weights are an error.
    """
    folder = locate_encoder(source)
    path = folder / "config.json"
    config = read_json(path, "encoder")
    with damage_reported(path), torch.random.fork_rng(devices=[]):
        if config["name"] not in ENCODERS.names():
            raise InputError(
                f"{folder} holds an encoder named {config['name']!r}, which is not built in. "
                "Import the code that registers it before loading."
            )
        if config["sfreq"] != SFREQ:
            raise InputError(
                f"{path} is for {config['sfreq']} Hz; this ssl_sleep works at {SFREQ}. Upgrade it."
            )
        encoder = create_encoder(config["name"], config["n_chans"], **config["options"])
        is_own = config["scaling"]["kind"] == encoder.scaling.kind  # which may be of its own class
        encoder.scaling = (type(encoder.scaling) if is_own else Scaling)(**config["scaling"])
        encoder.provenance = Provenance(**config["provenance"])
        encoder.provenance.channels = [(name, role) for name, role in encoder.provenance.channels]
        if len(encoder.roles) != encoder.n_chans:
            raise ValueError(f"it names {len(encoder.roles)} of {encoder.n_chans} channels")
        if config["has_predictor"]:
            encoder.predictor_weights = read_tensors(folder / "predictor.safetensors")[0]
    weights = folder / "model.safetensors"
    load_strictly(encoder, read_tensors(weights)[0], weights)
    return encoder.eval()


def locate_encoder(source: str | os.PathLike[str]) -> Path:
    """The folder of a saved encoder. A run's folder stands for the encoder in it."""
    path = Path(source).expanduser()
    if path.exists():
        return path / "encoder" if (path / "encoder").is_dir() else path
    bundled = sorted(config.parent.name for config in BUNDLED.glob("*/config.json"))
    if source in bundled:
        return BUNDLED / str(source)
    if isinstance(source, str) and is_hub_id(source) and not path.parent.exists():
        return download_encoder(source)
    raise InputError(
        f"There is no encoder at {source}. Give the folder of a saved encoder, a Hub id such as lab/name, "
        f"or a bundled name ({', '.join(bundled)})."
    )


def load_strictly(model: nn.Module, weights: dict[str, Tensor], origin: Path) -> None:
    """Load ``weights``, or name the file and the first that do not fit."""
    expected = model.state_dict()
    faults = {
        "lacks": sorted(expected.keys() - weights.keys()),
        "has unknown": sorted(weights.keys() - expected.keys()),
        "has misshapen": [
            key for key in expected if key in weights and weights[key].shape != expected[key].shape
        ],
    }
    for fault, names in faults.items():
        if names:
            listed = ", ".join(names[:3]) + (f" and {len(names) - 3} more" if len(names) > 3 else "")
            raise InputError(f"{origin} {fault} weights: {listed}. It does not belong with its config.json.")
    model.load_state_dict(weights)


def untrained_twin(encoder: Encoder, seed: int = 0) -> Encoder:
    """The same network with fresh weights, taking the same channels and scaling."""
    with torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(seed)
        twin = create_encoder(encoder.name, encoder.n_chans, **encoder.options)
    twin.scaling = encoder.scaling
    twin.provenance = Provenance(channels=encoder.provenance.channels)
    return twin.eval()
