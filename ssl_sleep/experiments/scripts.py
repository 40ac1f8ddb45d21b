"""Finding the recipes and evaluation scripts, in a checkout or in the installed package."""

import runpy
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ssl_sleep.core.errors import InputError

PACKAGE = Path(__file__).parents[1]
ROOT = PACKAGE / "scripts" if (PACKAGE / "scripts").is_dir() else PACKAGE.parent


def scripts(*folders: str) -> dict[str, Path]:
    return {path.stem: path for folder in folders for path in sorted((ROOT / folder).glob("*.py"))}


def find_script(name: str, folders: tuple[str, ...] = ("recipes", "evals")) -> Path:
    """A script by its name, or by the path of your own."""
    known = scripts(*folders)
    if name.replace("-", "_") in known:
        return known[name.replace("-", "_")]
    if name.endswith(".py") and Path(name).is_file():
        return Path(name)
    raise InputError(f"Unknown script {name!r}. Known: {', '.join(known)}; or give the path of a .py file.")


def load_recipe(name: str) -> Callable[..., Any]:
    """The ``recipe`` function of a recipe script."""
    path = find_script(name, ("recipes",))
    function = runpy.run_path(str(path)).get("recipe")
    if not callable(function):
        raise InputError(f"{path} defines no function named recipe. Start from a copy of a built-in recipe.")
    return function
