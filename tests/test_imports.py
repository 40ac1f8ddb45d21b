"""Which part of the package may import which, and what it offers to others."""

import ast

import pytest

import ssl_sleep
from tests.support import ROOT

BELOW_EVALUATION = {"data", "augment", "encoders", "stagers", "objectives", "training"}
MAY_IMPORT = {
    "core": set(),
    "nn": set(),
    "probes": set(),
    "interop": {"data", "encoders"},
    "data": set(),
    "augment": set(),
    "encoders": set(),
    "stagers": {"encoders"},
    "objectives": {"augment", "encoders", "stagers"},
    "training": {"data", "objectives"},
    "evaluation": BELOW_EVALUATION,
    "scoring": {"data"},
    "pipelines": BELOW_EVALUATION | {"evaluation", "scoring"},
    "cli": BELOW_EVALUATION | {"evaluation", "scoring", "pipelines"},
}


def imported(path):
    """Dotted names from the package that a file imports when it runs."""
    tree = ast.parse(path.read_text())
    tree.body = [
        n for n in tree.body if not (isinstance(n, ast.If) and ast.unparse(n.test) == "TYPE_CHECKING")
    ]
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom | ast.Import):
            assert not getattr(node, "level", 0), f"{path} has a relative import"
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            names = (f"{prefix}{alias.name}".split(".") for alias in node.names)
            yield from (name[1:] for name in names if name[0] == "ssl_sleep" and len(name) > 1)


def test_every_room_has_a_rule():
    assert {path.parent.name for path in ROOT.glob("ssl_sleep/*/__init__.py")} == set(MAY_IMPORT)


@pytest.mark.parametrize("room", MAY_IMPORT)
def test_a_room_imports_only_what_it_may(room):
    for path in (ROOT / "ssl_sleep" / room).rglob("*.py"):
        rooms = {name[0] for name in imported(path)} & set(MAY_IMPORT)
        assert rooms <= MAY_IMPORT[room] | {room, "core", "nn", "probes", "interop"}, path


@pytest.mark.parametrize("folder", ["recipes", "evals", "examples"])
def test_scripts_use_the_public_interface_alone(folder):
    for path in (ROOT / folder).glob("*.py"):
        assert {".".join(name) for name in imported(path)} <= set(ssl_sleep.__all__), path


def test_every_public_name_exists_and_is_documented():
    manual = (ROOT / "docs" / "architecture.md").read_text()
    for name in ssl_sleep.__all__:
        assert getattr(ssl_sleep, name) is not None
        assert f"`{name}`" in manual
