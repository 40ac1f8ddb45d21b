"""A folder of checkpoints, from which the newest whole one is resumed."""

import json
from pathlib import Path
from typing import Any, NamedTuple

from torch import Tensor

from ssl_sleep.core.errors import InputError, notice
from ssl_sleep.core.files import FORMAT_VERSIONS, check_version, remove_partial
from ssl_sleep.core.tensor_files import read_tensors, write_tensors

KEPT = 2


class Checkpoint(NamedTuple):
    step: int
    tensors: dict[str, Tensor]
    facts: dict[str, Any]


class Checkpoints:
    def __init__(self, folder: Path, training_stage: int = 1) -> None:
        self.folder = folder
        self.prefix = f"stage{training_stage}-step"

    def save(self, checkpoint: Checkpoint) -> None:
        """Write a checkpoint whole, and only then drop the oldest."""
        facts = {"format_version": FORMAT_VERSIONS["checkpoint"], "step": checkpoint.step, **checkpoint.facts}
        path = self.folder / f"{self.prefix}{checkpoint.step:08d}.safetensors"
        remove_partial(self.folder)
        write_tensors(path, checkpoint.tensors, {"checkpoint": json.dumps(facts)})
        # Newer ones exist only if they were found damaged.
        kept = [other for other in self._paths() if other <= path][:KEPT]
        for other in self._paths():
            if other not in kept:
                other.unlink()

    def newest(self) -> Checkpoint | None:
        for path in self._paths():
            try:
                tensors, metadata = read_tensors(path)
                facts = json.loads(metadata["checkpoint"])
            except (InputError, KeyError, ValueError):
                notice(f"{path} is damaged; going back to the state before it.")
                continue
            check_version(path, "checkpoint", facts.pop("format_version", None))
            return Checkpoint(facts.pop("step"), tensors, facts)
        return None

    def _paths(self) -> list[Path]:
        """Newest first."""
        return sorted(self.folder.glob(f"{self.prefix}*.safetensors"), reverse=True)
