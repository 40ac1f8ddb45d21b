"""What programs can rely on, as JSON: python -m tests.formats.interface FOLDER"""

import contextlib
import dataclasses
import inspect
import io
import json
import re
import sys
from pathlib import Path
from unittest.mock import patch

from torch import nn

import ssl_sleep
from ssl_sleep.cli.commands import COMMANDS
from ssl_sleep.cli.main import main
from ssl_sleep.encoders import ENCODERS
from ssl_sleep.objectives import OBJECTIVES, create_objective
from ssl_sleep.stagers import STAGERS, create_stager

ROOT = Path(ssl_sleep.__file__).parents[1]


def parameters(function):
    """Name, kind and whether it may be left out, in order."""
    return [
        [parameter.name, parameter.kind.name, parameter.default is not parameter.empty]
        for parameter in inspect.signature(function).parameters.values()
    ]


def members(kind):
    """The public members that the package gives a class, with the parameters of its methods."""
    found = {}
    for name in dir(kind):
        owner = next(base for base in kind.__mro__ if name in vars(base))
        if owner.__module__.startswith("ssl_sleep") and (name == "__call__" or not name.startswith("_")):
            member = getattr(kind, name)
            found[name] = parameters(member) if inspect.isfunction(member) else []
    return found


def signatures():
    """Of each public function, constructor and method, and of each registered class."""
    found = {}
    for name in ssl_sleep.__all__:
        value = getattr(ssl_sleep, name)
        is_error = inspect.isclass(value) and issubclass(value, Exception)
        has_signature = inspect.isfunction(value) or (inspect.isclass(value) and not is_error)
        found[name] = parameters(value) if has_signature else []
        if inspect.isclass(value):
            found |= {f"{name}.{member}": given for member, given in members(value).items()}
    for registry in (ENCODERS, OBJECTIVES, STAGERS):
        found |= {f"{registry.kind} {name}": parameters(registry.get(name)) for name in registry.names()}
    return found


def field_orders():
    values = {name: getattr(ssl_sleep, name) for name in ssl_sleep.__all__}
    return {
        name: [field.name for field in dataclasses.fields(value)]
        for name, value in values.items()
        if dataclasses.is_dataclass(value)
    }


def flags_of(*command):
    """Every flag, from the completion script: the layout of the help depends on the terminal."""
    script = io.StringIO()
    recipe = ["--recipe", "sleepyco"] if "cross_validate" in command else []
    with (
        patch.object(sys, "argv", ["ssl-sleep", *command, "--tyro-print-completion", "bash", *recipe]),
        contextlib.redirect_stdout(script),
        contextlib.suppress(SystemExit),
    ):
        main()
    return sorted(set(re.findall(r"""["'](--[a-z][a-z-]*)["']""", script.getvalue())))


def flags():
    scripts = sorted([*ROOT.glob("recipes/*.py"), *ROOT.glob("evals/*.py")])
    commands = [[name] for name in COMMANDS] + [["run", path.stem] for path in scripts]
    return {" ".join(command): flags_of(*command) for command in commands}


def weight_names():
    """The keys under which checkpoints and stagers hold what is not the encoder's."""

    def own_keys(network: nn.Module):
        return sorted(key for key in network.state_dict() if "encoder." not in key)

    def encoder():
        return ssl_sleep.create_encoder("sleepyco", preset="small")

    found = {}
    for name in OBJECTIVES.names():
        found[f"objective {name}"] = own_keys(create_objective(name, encoder(), preset="small"))
    for name in STAGERS.names():
        found[f"stager {name}"] = own_keys(create_stager(name, encoder(), preset="small"))
    return found


if __name__ == "__main__":
    parts = {part.__name__: part() for part in (signatures, field_orders, flags, weight_names)}
    blocks = [
        f'"{part}": {{\n'
        + ",\n".join(f' "{name}": {json.dumps(value)}' for name, value in held.items())
        + "\n}"
        for part, held in parts.items()
    ]
    Path(sys.argv[1], "interface.json").write_text("{" + ",\n".join(blocks) + "}\n")
