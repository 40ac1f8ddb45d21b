"""Files of the user's that define encoders and objectives."""

import sys
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from types import ModuleType

from ssl_sleep.core.errors import InputError
from ssl_sleep.encoders import ENCODERS, Encoder
from ssl_sleep.experiments.scripts import run_file
from ssl_sleep.objectives import OBJECTIVES
from ssl_sleep.objectives.base import Objective


def load_plugins(paths: Iterable[Path]) -> None:
    """Run each file. Its encoders and objectives that it does not name itself get their classes' names."""
    main = sys.modules["__main__"]
    running = getattr(main, "__file__", None)
    for path in paths:
        is_running = running is not None and Path(running).resolve() == path.resolve()
        _register_classes(main if is_running else run_file(path))


def _register_classes(module: ModuleType) -> None:
    for value in list(vars(module).values()):
        if isinstance(value, type) and value.__module__ == module.__name__:
            with suppress(InputError):  # a helper class may have the name of a built-in one
                if issubclass(value, Encoder):
                    ENCODERS.name_of(value)
                elif issubclass(value, Objective):
                    OBJECTIVES.name_of(value)
