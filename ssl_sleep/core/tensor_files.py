"""Tensors on disk: safetensors files that carry a checksum."""

import zlib
from collections.abc import Mapping
from pathlib import Path

import torch
from safetensors import SafetensorError, safe_open
from safetensors.torch import save_file
from torch import Tensor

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
            tensors = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
    except FileNotFoundError:
        raise InputError(f"{path} is missing. Restore it or make it again.") from None
    except SafetensorError as error:
        raise InputError(f"{path} is damaged ({error}). Restore it or make it again.") from None
    if "crc32" in metadata and metadata["crc32"] != checksum(tensors):
        raise InputError(f"{path} is damaged (its checksum differs). Restore it or make it again.")
    return tensors, metadata


def checksum(tensors: Mapping[str, Tensor]) -> str:
    value = 0
    for name in sorted(tensors):
        value = zlib.crc32(tensors[name].cpu().reshape(-1).view(torch.uint8).numpy().data, value)
    return f"{value:08x}"
