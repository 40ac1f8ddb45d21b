"""A stager for a lab's own nights: an encoder and a model fitted to whatever labels there are."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, Self, get_args

import numpy as np

from ssl_sleep.core.epochs import STAGES
from ssl_sleep.core.errors import InputError, notice
from ssl_sleep.core.files import damage_reported, read_json, require_replaceable, write_json, written_aside
from ssl_sleep.core.tensor_files import read_tensors, write_tensors
from ssl_sleep.core.version import __version__
from ssl_sleep.data.night import Night
from ssl_sleep.data.options import ReadOptions
from ssl_sleep.data.roles import has_eog, stand_ins
from ssl_sleep.data.splits import count_labels, hide_labels, identities
from ssl_sleep.encoders import Encoder
from ssl_sleep.encoders.saving import load_encoder, load_strictly, save_encoder
from ssl_sleep.evaluation.contenders import Contender
from ssl_sleep.evaluation.embedding import embed_in_memory, embedded, encoder_embedder
from ssl_sleep.evaluation.methods.context import ContextStager
from ssl_sleep.evaluation.methods.head import Head
from ssl_sleep.evaluation.methods.linear import LinearProbe
from ssl_sleep.evaluation.methods.network import Network
from ssl_sleep.evaluation.plan import Sweep
from ssl_sleep.pipelines.opening import Data, Source, as_encoder, asked_for, open_nights
from ssl_sleep.stagers import create_stager

FitMethod = Literal["context", "linear", "head", "finetune"]
MODELS: dict[str, Any] = {"context": ContextStager, "linear": LinearProbe, "head": Head, "network": Network}
FEW_LABELS = 5


@dataclass(frozen=True)
class SleepStager:
    """Stages whole nights. For research, not diagnosis."""

    encoder: Encoder
    model: Any
    labels_per_stage: list[int]
    simulated: bool
    """Whether any of its labels were simulated."""

    @classmethod
    def of(cls, encoder: Encoder, model: Any, nights: Sequence[Night]) -> Self:
        simulated = any(night.simulated and night.scored.any() for night in nights)
        return cls(encoder, model, count_labels(nights).tolist(), simulated)

    def predict(self, night: Night) -> np.ndarray:
        """(epochs, 5) probabilities of W, N1, N2, N3 and REM. Ignore those of unusable epochs."""
        (night,) = hide_labels([night])
        if self.encoder.provenance.asked_for.get("eog") == ["none"] and has_eog([night]):
            notice("The stager was fitted without EOG, so it leaves this night's EOG out.")
            eeg = tuple(channel for channel in night.channels if channel.role == "eeg")
            night = replace(night, values=night.signals[:, : len(eeg)], channels=eeg)
        reads_signals = isinstance(self.model, Network)
        return self.model.predict(
            night if reads_signals else embedded(night, encoder_embedder(self.encoder)(night))
        )

    def save(self, folder: Source) -> None:
        folder = Path(folder).absolute()
        require_replaceable(folder, "stager")
        kind = next(name for name, model in MODELS.items() if isinstance(self.model, model))
        settings, tensors = self.model.state()
        config = {"written_by": __version__, "model": kind, "settings": settings}
        facts = {"labels_per_stage": self.labels_per_stage, "simulated": self.simulated}
        with written_aside(folder) as aside:
            write_json(aside / "config.json", "stager", config | facts)
            write_tensors(aside / "model.safetensors", tensors)
            save_encoder(self.encoder, aside / "encoder")


def fit_stager(
    encoder: Encoder | Source,
    data: Data,
    *,
    method: FitMethod = "context",
    seed: int = 0,
    read: ReadOptions | None = None,
) -> SleepStager:
    """Fit a stager to every label in ``data``. The ``context`` method also learns from unscored nights."""
    if method not in get_args(FitMethod):
        raise InputError(f"Unknown --method {method!r}. Known: {', '.join(get_args(FitMethod))}.")
    loaded = as_encoder(encoder)
    nights = open_nights(data, read, loaded)
    if not all(night.channels for night in nights):
        raise InputError("--data holds embeddings, and fitting a stager needs the recordings. Give those.")
    _report_labels(count_labels(nights))
    stand_ins(nights, loaded.provenance.channels)
    channels = asked_for(read) | ({} if has_eog([n for n in nights if n.scored.any()]) else {"eog": ["none"]})
    if method != "finetune":
        nights = embed_in_memory(nights, loaded)
    model = Contender("pretrained", method).fitter(nights, loaded, Sweep.finetune_steps)(nights, seed)
    kept = model.stager.encoder if isinstance(model, Network) else copy.deepcopy(loaded)
    kept.provenance.asked_for |= channels  # so that scoring reads the channels that were fitted on
    if isinstance(model, Network):
        kept.provenance.seen = sorted({*kept.provenance.seen, *identities(nights)})
        kept.provenance.n_labels += int(count_labels(nights).sum())
        kept.provenance.label_draw = None
    return SleepStager.of(kept, model, nights)


def load_stager(folder: Source) -> SleepStager:
    """Open what ``ssl-sleep fit`` or a supervised recipe saved."""
    folder = Path(folder)
    folder = folder / "stager" if (folder / "stager").is_dir() else folder
    config = read_json(folder / "config.json", "stager")
    encoder, weights = load_encoder(folder / "encoder"), folder / "model.safetensors"
    tensors = read_tensors(weights)[0]
    with damage_reported(folder / "config.json"):
        settings = config["settings"]
        if config["model"] == "network":
            model = Network(create_stager(settings["name"], encoder, **settings["options"]).eval())
            load_strictly(model.stager, tensors | encoder.state_dict(prefix="encoder."), weights)
        else:
            try:
                model = MODELS[config["model"]].from_state(settings, tensors)
            except RuntimeError:
                raise InputError(f"{weights} does not belong with its config.json. Fit it again.") from None
        return SleepStager(encoder, model, config["labels_per_stage"], config["simulated"])


def _report_labels(counts: np.ndarray) -> None:
    if not counts.any():
        raise InputError("No night in --data has scored epochs, and fitting needs some. Add hypnograms.")
    if absent := [stage for stage, count in zip(STAGES, counts, strict=True) if not count]:
        notice(f"The labels hold no {', '.join(absent)}, so the stager cannot learn or predict that.")
    if rare := [
        f"{stage} ({count})" for stage, count in zip(STAGES, counts, strict=True) if 0 < count < FEW_LABELS
    ]:
        notice(f"There are too few labels to learn {', '.join(rare)} well. Score more epochs.")
