"""Encoders to and from the Hugging Face Hub."""

import re
import tempfile
from pathlib import Path

from ssl_sleep.core.errors import InputError
from ssl_sleep.encoders.base import Encoder
from ssl_sleep.encoders.card import model_card

FILES = ["config.json", "model.safetensors", "predictor.safetensors", "README.md"]


def is_hub_id(name: str) -> bool:
    return re.fullmatch(r"\w[\w.-]*/\w[\w.-]*(@[\w.-]+)?", name) is not None


def download_encoder(hub_id: str) -> Path:
    """Fetch ``owner/name`` or ``owner/name@revision`` into the Hub's cache."""
    from huggingface_hub import snapshot_download

    repository, _, revision = hub_id.partition("@")
    try:
        return Path(snapshot_download(repository, revision=revision or None, allow_patterns=FILES))
    except Exception as error:  # its failures share no base class: HTTP, transport, cache, validation
        raise InputError(
            f"{hub_id} is not a folder here, and the Hugging Face Hub did not give it "
            f"({type(error).__name__}). Check the path or id, the connection, and `hf auth login`."
        ) from None


def push_encoder(encoder: Encoder, hub_id: str, *, private: bool = True) -> None:
    """Upload an encoder and its model card to the Hub repository ``owner/name``, creating it if need be."""
    from huggingface_hub import HfApi

    from ssl_sleep.encoders.saving import save_encoder

    if not is_hub_id(hub_id) or "@" in hub_id:
        raise InputError(f"{hub_id!r} is not a Hub id. Write it as owner/name.")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch) / "encoder"
        save_encoder(encoder, folder)
        (folder / "README.md").write_text(model_card(encoder, hub_id), encoding="utf-8")
        try:
            api = HfApi()
            api.create_repo(hub_id, private=private, exist_ok=True)
            api.upload_folder(repo_id=hub_id, folder_path=folder, delete_patterns=FILES)
        except Exception as error:
            raise InputError(
                f"The Hugging Face Hub did not take {hub_id} ({type(error).__name__}). "
                "Check the id, the connection, and `hf auth login`."
            ) from error
