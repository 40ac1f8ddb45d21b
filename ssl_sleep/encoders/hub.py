"""An encoder's folder to and from the Hugging Face Hub."""

import re
from pathlib import Path

from ssl_sleep.core.errors import InputError

FILES = ["config.json", "model.safetensors", "predictor.safetensors", "README.md"]


def is_hub_id(name: str) -> bool:
    return re.fullmatch(r"\w[\w.-]*/\w[\w.-]*(@[\w.-]+)?", name) is not None


def download_folder(hub_id: str) -> Path:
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


def upload_folder(folder: Path, hub_id: str, private: bool) -> None:
    from huggingface_hub import HfApi

    try:
        api = HfApi()
        api.create_repo(hub_id, private=private, exist_ok=True)
        api.upload_folder(repo_id=hub_id, folder_path=folder, delete_patterns=FILES)
    except Exception as error:
        raise InputError(
            f"The Hugging Face Hub did not take {hub_id} ({type(error).__name__}). "
            "Check the id, the connection, and `hf auth login`."
        ) from error
