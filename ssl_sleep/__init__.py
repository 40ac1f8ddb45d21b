"""Self-supervised EEG/EOG encoders for sleep staging with few labels.

The names below are the public interface. Each is imported when first used, so that loading an encoder
does not load the training stack.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ssl_sleep.core.moved import answer_to_old_names
from ssl_sleep.core.version import __version__ as __version__

answer_to_old_names()

_HOMES = {
    "augment.views": ("TwoViews",),
    "cli.launch": ("launch",),
    "core.epochs": ("STAGES",),
    "core.errors": ("InputError", "TrainingError"),
    "data.hypnograms": ("read_hypnogram",),
    "data.night": ("Night",),
    "data.options": ("ReadOptions",),
    "data.source": ("open_data",),
    "encoders": ("Encoder", "create_encoder", "list_encoders", "register_encoder"),
    "encoders.checks": ("check_encoder",),
    "encoders.saving": ("load_encoder", "push_encoder", "save_encoder"),
    "encoders.scaling": ("Equalising", "Scaling"),
    "evaluation.plan": ("Sweep",),
    "evaluation.results": ("Results",),
    "evaluation.sweep": ("sweep", "transfer"),
    "experiments.ablations": ("ablate",),
    "experiments.cross_validation": ("cross_validate",),
    "experiments.recipe": ("Preset", "Protocol", "Recipe", "Stage", "Training"),
    "experiments.run": ("run_recipe",),
    "interop.export": ("export_encoder",),
    "interop.transformer": ("EncoderTransformer",),
    "objectives": ("list_objectives", "register_objective"),
    "objectives.base": ("Batch", "BatchSpec", "Objective", "Optim", "Phase"),
    "objectives.checks": ("check_objective",),
    "objectives.parts.losses": ("gather", "group_contrast", "nt_xent", "siamese_loss"),
    "scoring.stager": ("fit_stager", "load_stager"),
    "training.stopping": ("EarlyStopping",),
}
_MODULES = {name: module for module, names in _HOMES.items() for name in names}
__all__ = sorted(_MODULES)

if TYPE_CHECKING:
    from ssl_sleep.augment.views import TwoViews as TwoViews
    from ssl_sleep.cli.launch import launch as launch
    from ssl_sleep.core.epochs import STAGES as STAGES
    from ssl_sleep.core.errors import InputError as InputError
    from ssl_sleep.core.errors import TrainingError as TrainingError
    from ssl_sleep.data.hypnograms import read_hypnogram as read_hypnogram
    from ssl_sleep.data.night import Night as Night
    from ssl_sleep.data.options import ReadOptions as ReadOptions
    from ssl_sleep.data.source import open_data as open_data
    from ssl_sleep.encoders import Encoder as Encoder
    from ssl_sleep.encoders import create_encoder as create_encoder
    from ssl_sleep.encoders import list_encoders as list_encoders
    from ssl_sleep.encoders import register_encoder as register_encoder
    from ssl_sleep.encoders.checks import check_encoder as check_encoder
    from ssl_sleep.encoders.saving import load_encoder as load_encoder
    from ssl_sleep.encoders.saving import push_encoder as push_encoder
    from ssl_sleep.encoders.saving import save_encoder as save_encoder
    from ssl_sleep.encoders.scaling import Equalising as Equalising
    from ssl_sleep.encoders.scaling import Scaling as Scaling
    from ssl_sleep.evaluation.plan import Sweep as Sweep
    from ssl_sleep.evaluation.results import Results as Results
    from ssl_sleep.evaluation.sweep import sweep as sweep
    from ssl_sleep.evaluation.sweep import transfer as transfer
    from ssl_sleep.experiments.ablations import ablate as ablate
    from ssl_sleep.experiments.cross_validation import cross_validate as cross_validate
    from ssl_sleep.experiments.recipe import Preset as Preset
    from ssl_sleep.experiments.recipe import Protocol as Protocol
    from ssl_sleep.experiments.recipe import Recipe as Recipe
    from ssl_sleep.experiments.recipe import Stage as Stage
    from ssl_sleep.experiments.recipe import Training as Training
    from ssl_sleep.experiments.run import run_recipe as run_recipe
    from ssl_sleep.interop.export import export_encoder as export_encoder
    from ssl_sleep.interop.transformer import EncoderTransformer as EncoderTransformer
    from ssl_sleep.objectives import list_objectives as list_objectives
    from ssl_sleep.objectives import register_objective as register_objective
    from ssl_sleep.objectives.base import Batch as Batch
    from ssl_sleep.objectives.base import BatchSpec as BatchSpec
    from ssl_sleep.objectives.base import Objective as Objective
    from ssl_sleep.objectives.base import Optim as Optim
    from ssl_sleep.objectives.base import Phase as Phase
    from ssl_sleep.objectives.checks import check_objective as check_objective
    from ssl_sleep.objectives.parts.losses import gather as gather
    from ssl_sleep.objectives.parts.losses import group_contrast as group_contrast
    from ssl_sleep.objectives.parts.losses import nt_xent as nt_xent
    from ssl_sleep.objectives.parts.losses import siamese_loss as siamese_loss
    from ssl_sleep.scoring.stager import fit_stager as fit_stager
    from ssl_sleep.scoring.stager import load_stager as load_stager
    from ssl_sleep.training.stopping import EarlyStopping as EarlyStopping
else:

    def __getattr__(name: str) -> Any:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
