"""Finding the recipes and evaluation scripts, in a checkout or in the installed package."""

import runpy
import sys
from collections.abc import Callable
from importlib.util import find_spec, module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import Any

from ssl_sleep.core.errors import InputError, explained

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
    is_ours = path.parent == ROOT / "recipes"
    function = (runpy.run_path(str(path)) if is_ours else vars(run_file(path))).get("recipe")
    if not callable(function):
        raise InputError(f"{path} defines no function named recipe. Start from a copy of a built-in recipe.")
    return function


def run_file(path: Path) -> ModuleType:
    """A user's file as a module, which may import the files beside it. It hides no other module."""
    if not path.is_file() or path.suffix != ".py":
        raise InputError(f"{path} is not a Python file. Give the path of one that ends in .py.")
    path = path.resolve()
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    spec = spec_from_file_location(_module_name(path), path)
    assert spec is not None
    module = sys.modules[spec.name] = module_from_spec(spec)
    with explained(f"{path} cannot be run"):
        exec(compile(path.read_bytes(), path, "exec"), vars(module))
    return module


def _module_name(path: Path) -> str:
    """What an import would call it, so that its classes are the same however it is reached."""
    found = find_spec(path.stem) if path.stem.isidentifier() and path.stem != "__main__" else None
    if found and found.origin and Path(found.origin).resolve() == path:
        return path.stem
    return path.as_posix().replace(".", "_")
