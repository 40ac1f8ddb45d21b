"""Braindecode's models as encoders, named ``braindecode:MODEL`` or ``braindecode:MODEL:WEIGHTS``.

Its own loader imports whatever a ``config.json`` names and passes over missing weights, so it is not used.
"""

import inspect
import json
import warnings
from collections.abc import Callable, Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

from torch import Tensor, nn

from ssl_sleep.core.epochs import EPOCH_SECONDS, N_STAGES, SFREQ
from ssl_sleep.core.errors import InputError, check_choice, explained, notice
from ssl_sleep.core.tensor_files import load_strictly, read_tensors
from ssl_sleep.encoders.base import Encoder
from ssl_sleep.encoders.hub import download_folder, is_hub_id
from ssl_sleep.encoders.scaling import Scaling

FAMILY = "braindecode"
CLASSIFIER = "final_layer"


class Habits(NamedTuple):
    """What a model's authors did that its configuration does not say."""

    sfreq: float | None = None
    scaling: Scaling = Scaling("epoch-zscore")
    time_axis: int | None = None


HABITS = {
    "BIOT": Habits(200, Scaling("epoch-quantile")),
    "CBraMod": Habits(200, Scaling("hundred-microvolts", band=(0.3, 49)), time_axis=2),
}


class Backbone(nn.Module):
    """What a model's classifier reads. Some models give it twice, in a tuple."""

    def __init__(self, model: nn.Module) -> None:
        super().__init__()
        self.model = model

    def forward(self, x: Tensor) -> Tensor:
        output = self.model(x)
        return output[0] if isinstance(output, tuple) else output


def builder(member: str) -> Callable[..., Encoder]:
    """For ``MODEL`` or ``MODEL:WEIGHTS``. Options are the model's own arguments."""

    def build(n_chans: int, **options: Any) -> Encoder:
        with warnings.catch_warnings(action="ignore"):  # of its own workings, which a user cannot change
            return _encoder(member, n_chans, options)

    return build


def saved_channels(name: str) -> int | None:
    """How many the weights in an encoder's name were saved for, if it has any that say so."""
    family, _, member = name.partition(":")
    weights = member.partition(":")[2]
    if family != FAMILY or not weights:
        return None
    return _saved_settings(_folder_of(weights) / "config.json")["built_for"]


def _encoder(member: str, n_chans: int, options: Mapping[str, Any]) -> Encoder:
    name, _, weights = member.partition(":")
    kind = _model_class(name)
    habits = HABITS.get(name, Habits())
    folder = _folder_of(weights) if weights else None
    settings = _settings(habits, n_chans, folder, options)
    model = _without_classifier(kind, settings)
    if folder:
        _load(model, folder / "model.safetensors")
    try:
        encoder = Encoder.from_module(
            Backbone(model),
            n_chans,
            sfreq=settings["sfreq"],
            n_times=settings["n_times"],
            time_axis=habits.time_axis,
            scaling=habits.scaling,
            pretrained=bool(folder),
        )
    except InputError as error:
        if settings["built_for"] not in (None, n_chans):
            raise InputError(
                f"{FAMILY}:{member} takes {settings['built_for']} channel(s), not {n_chans}. "
                "Choose as many with --eeg and --eog."
            ) from error
        raise InputError(
            f"{FAMILY}:{name} cannot read these epochs. {error} If it takes one channel, give --eog none."
        ) from error
    encoder.name = f"{FAMILY}:{name}"  # without the weights' place, as a saved encoder holds them itself
    encoder.options = settings
    return encoder


def _model_class(name: str) -> type[nn.Module]:
    if not find_spec("braindecode"):
        raise InputError(f"{FAMILY}:{name} needs an extra: pip install 'ssl-sleep[braindecode]'.")
    from braindecode import models

    classes = inspect.getmembers(models, inspect.isclass)
    known: dict[str, Any] = {
        key: kind for key, kind in classes if {nn.Module, models.EEGModuleMixin} <= set(kind.__mro__)
    }
    check_choice("braindecode model", name, known)
    return known[name]


def _folder_of(weights: str) -> Path:
    folder = Path(weights).expanduser()
    if folder.is_dir():
        return folder
    if is_hub_id(weights) and not folder.parent.exists():
        return download_folder(weights)
    raise InputError(f"There are no weights at {weights}. Give what save_pretrained wrote, or a Hub id.")


def _settings(
    habits: Habits, n_chans: int, folder: Path | None, options: Mapping[str, Any]
) -> dict[str, Any]:
    """The model's arguments, with ``built_for`` in place of ``n_chans``, which may not be the data's."""
    saved = _saved_settings(folder / "config.json") if folder else {"built_for": n_chans}
    settings = saved | dict(options)
    n_times = settings.get("n_times")
    seconds = settings.pop("input_window_seconds", None)
    sfreq = settings.get("sfreq") or (n_times and seconds and n_times / seconds) or habits.sfreq
    if not sfreq and folder:
        raise InputError(f'{folder / "config.json"} does not say at which rate it was trained. Add "sfreq".')
    sfreq = sfreq or SFREQ
    settings["sfreq"] = sfreq
    settings["n_times"] = n_times or round((seconds or EPOCH_SECONDS) * sfreq)
    settings["n_outputs"] = settings.get("n_outputs") or N_STAGES
    return settings


def _saved_settings(path: Path) -> dict[str, Any]:
    try:
        settings = dict(json.loads(path.read_text(encoding="utf-8-sig")))
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"{path} cannot be read ({error}). Give what save_pretrained wrote.") from None
    settings.pop("braindecode_version", None)
    settings["built_for"] = settings.pop("n_chans", None) or len(settings.get("chs_info") or ()) or None
    return settings


def _without_classifier(kind: type[nn.Module], settings: Mapping[str, Any]) -> nn.Module:
    parameters = inspect.signature(kind.__init__).parameters
    arguments = dict(settings)
    arguments["n_chans"] = arguments.pop("built_for")
    for name, value in arguments.items():
        if name in parameters and isinstance(parameters[name].default, type) and isinstance(value, str):
            arguments[name] = _layer_class(value)
    with explained(f"{FAMILY}:{kind.__name__} cannot be built"):
        model = kind(**arguments)
    if hasattr(model, CLASSIFIER):
        setattr(model, CLASSIFIER, nn.Identity())
    return model


def _layer_class(path: str) -> type[nn.Module]:
    """Among those of torch and braindecode, so that a configuration imports nothing."""
    from braindecode import modules

    known = {
        f"{kind.__module__}.{kind.__qualname__}": kind
        for package in (nn, modules)
        for _, kind in inspect.getmembers(package, inspect.isclass)
        if issubclass(kind, nn.Module)
    }
    if path not in known:
        raise InputError(
            f"This model's configuration names {path!r}, which is no layer of torch or braindecode and so is "
            "not run. If you trust it, build the model in a file of your own, and give that with --plugin."
        )
    return known[path]


def _load(model: nn.Module, path: Path) -> None:
    renamed = getattr(model, "mapping", None) or {}
    weights = {renamed.get(key, key): value for key, value in read_tensors(path)[0].items()}
    expected = model.state_dict()
    load_strictly(model, {key: value for key, value in weights.items() if key in expected}, path)
    if unused := [key for key in weights if key not in expected and not key.startswith(CLASSIFIER)]:
        notice(f"{path} holds {len(unused)} tensor(s) that the model has no place for, such as {unused[0]}.")
