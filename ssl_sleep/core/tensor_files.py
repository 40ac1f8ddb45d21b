"""Tensors on disk: safetensors files that carry a checksum."""

import zlib
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import torch
from safetensors import SafetensorError, safe_open
from safetensors.torch import save_file
from torch import Tensor, nn

from ssl_sleep.core.errors import InputError
from ssl_sleep.core.files import written_aside


def write_tensors(
    path: Path, tensors: Mapping[str, Tensor], metadata: Mapping[str, str] | None = None
) -> None:
    own: dict[str, Tensor] = {}
    storages = set()
    for name, tensor in tensors.items():
        tensor = tensor.detach().cpu().contiguous()
        storage = tensor.untyped_storage().data_ptr()
        own[name] = tensor.clone() if storage in storages else tensor  # safetensors refuses shared memory
        storages.add(storage)
    with written_aside(path) as aside:
        try:
            save_file(own, aside, {**(metadata or {}), "crc32": checksum(own)})
        except SafetensorError as error:
            raise OSError(None, str(error)) from None
        aside.chmod(path.parent.stat().st_mode & 0o666)  # safetensors makes it readable by its owner only


def read_tensors(path: Path) -> tuple[dict[str, Tensor], dict[str, str]]:
    """The tensors and the metadata of a file."""
    try:
        with safe_open(path, "pt") as file:
            metadata = file.metadata() or {}
            # Copied, since they would keep the file mapped, and Windows could then not delete it.
            tensors = {name: file.get_tensor(name).clone() for name in file.keys()}  # noqa: SIM118
    except FileNotFoundError:
        raise InputError(f"{path} is missing. Restore it or make it again.") from None
    except SafetensorError as error:
        raise InputError(f"{path} is damaged ({error}). Restore it or make it again.") from None
    if "crc32" in metadata and metadata["crc32"] != checksum(tensors):
        raise InputError(f"{path} is damaged (its checksum differs). Restore it or make it again.")
    return tensors, metadata


def section(tensors: Mapping[str, Tensor], name: str) -> dict[str, Tensor]:
    """The tensors stored under ``name/``, without that prefix."""
    prefix = f"{name}/"
    return {key.removeprefix(prefix): value for key, value in tensors.items() if key.startswith(prefix)}


def as_section(tensors: Mapping[str, Tensor], name: str) -> dict[str, Tensor]:
    return {f"{name}/{key}": value for key, value in tensors.items()}


def load_strictly(model: nn.Module, weights: Mapping[str, Tensor], origin: Path) -> None:
    """Load ``weights``, or name the file and the first that do not fit."""
    expected = model.state_dict()
    shared = [key for key in expected if key in weights]
    faults = {
        "lacks": sorted(expected.keys() - weights.keys()),
        "has unknown": sorted(weights.keys() - expected.keys()),
        "has misshapen": [key for key in shared if weights[key].shape != expected[key].shape],
    }
    for fault, names in faults.items():
        if names:
            listed = ", ".join(names[:3])
            if len(names) > 3:
                listed += f" and {len(names) - 3} more"
            raise InputError(f"{origin} {fault} weights: {listed}. It does not belong with its config.json.")
    model.load_state_dict(weights)


def checksum(tensors: Mapping[str, Tensor]) -> str:
    value = 0
    for name in sorted(tensors):
        value = zlib.crc32(tensors[name].cpu().reshape(-1).view(torch.uint8).numpy().data, value)
    return f"{value:08x}"


def as_tensors(record: Any) -> dict[str, torch.Tensor]:
    """The fields of a dataclass of arrays, without those that are None."""
    return {name: torch.tensor(value) for name, value in asdict(record).items() if value is not None}


def as_arrays(tensors: dict[str, torch.Tensor]) -> dict[str, np.ndarray]:
    return {name: tensor.numpy() for name, tensor in tensors.items()}
