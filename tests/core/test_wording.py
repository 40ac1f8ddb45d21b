import ast
import re
from dataclasses import fields

import pytest

import ssl_sleep
from ssl_sleep import InputError
from ssl_sleep.cli.messages import plain_messages
from ssl_sleep.core.wording import ARGUMENTS, FIELDS, IN_PYTHON
from tests.support import ROOT

# Of commands that have no public function, and of other programs.
ONLY_FLAGS = "budget cpu gpus hours layout lights-off lights-on nights subjects workers"


@pytest.mark.parametrize(
    ("written", "in_python"),
    [
        ("Give another --out.", "Give another `out`."),
        ("--data and --test-data share people.", "`data` and `test_data` share people."),
        (
            "Give --unit uV, or --unit mV.",
            "Give --unit uV, or --unit mV. In Python, --unit is ReadOptions(unit=...).",
        ),
        ("a--out.edf, x/--out and --out.edf are empty.", "a--out.edf, x/--out and --out.edf are empty."),
    ],
)
def test_an_error_speaks_to_its_caller(written, in_python, capsys):
    assert str(InputError(written)) == in_python
    assert str(InputError(str(InputError(written)))) == in_python
    with pytest.raises(SystemExit), plain_messages():
        raise InputError(written)
    assert capsys.readouterr().err == f"Error: {written}\n"


def test_the_fields_that_it_names_exist():
    for owner, flags in FIELDS.items():
        assert set(flags.replace("-", "_").split()) <= {
            field.name for field in fields(getattr(ssl_sleep, owner))
        }


def test_every_flag_in_a_message_has_a_name_in_python():
    named = set()
    for path in set(ROOT.glob("ssl_sleep/**/*.py")) - set(ROOT.glob("ssl_sleep/cli/*.py")):
        nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
        docstrings = [node.value for node in nodes if isinstance(node, ast.Expr)]
        for node in nodes:
            if isinstance(node, ast.Constant) and node not in docstrings:
                named |= set(re.findall(r"--([a-z][a-z-]*+)(?!_)", str(node.value)))
    assert named - ARGUMENTS - IN_PYTHON.keys() == set(ONLY_FLAGS.split())
