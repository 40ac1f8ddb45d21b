"""Where released classes live now, so that what users saved with ``torch.save`` or pickle still loads.

A pickle names each class by its module. Add a line here when a module with such classes moves.
"""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

PACKAGE = "ssl_sleep."

MOVED = {
    "encoders.attention": "nn.attention",
    "encoders.cpu_kernels": "nn.cpu_kernels",
    "encoders.frugal_spectra": "encoders.frugal",
    "encoders.layers": "nn.layers",
    "encoders.pyramid": "encoders.sleepyco",
    "encoders.transformer": "nn.transformer",
    "encoders.frugal_scaling": "encoders.scaling",
    "errors": "core.errors",
    "evaluation.methods.context_inputs": "probes.context.first_form",
    "evaluation.methods.context_stager": "probes.context.first_form",
    "evaluation.methods.head": "probes.head",
    "evaluation.methods.linear": "probes.linear",
    "evaluation.methods.network": "probes.finetune",
    "pipelines.fitting": "scoring.stager",
    "pipelines.recipe": "experiments.recipe",
    "stagers.context": "probes.context.network",
    "stagers.multiscale": "stagers.sleepyco",
    "transformer": "interop.transformer",
}
RENAMED = {"evaluation.methods.linear": {"LinearProbe": "LinearClassifier"}}


class _OldNames(MetaPathFinder, Loader):
    """Makes a stand-in for each moved module, and for the packages that held them."""

    def find_spec(self, fullname: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if not fullname.startswith(PACKAGE):
            return None
        name = fullname.removeprefix(PACKAGE)
        held_others = any(old.startswith(f"{name}.") for old in MOVED)
        if name in MOVED or held_others:
            return ModuleSpec(fullname, self, is_package=held_others)
        return None

    def exec_module(self, module: ModuleType) -> None:
        old = module.__name__.removeprefix(PACKAGE)
        if old in MOVED:
            home = vars(import_module(PACKAGE + MOVED[old]))
            vars(module).update({name: value for name, value in home.items() if not name.startswith("__")})
            vars(module).update({name: home[now] for name, now in RENAMED.get(old, {}).items()})


def answer_to_old_names() -> None:
    sys.meta_path.append(_OldNames())
