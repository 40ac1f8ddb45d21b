"""The manual's commands name real scripts and flags, and its links lead somewhere."""

import re
import shlex
import sys

import pytest

from ssl_sleep.cli import flags
from ssl_sleep.cli.main import main
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
COMMAND = re.compile(
    r"^(?:ssl-sleep (.*)|.*\b(?:python|launch|sbatch) (?:.* )?((?:recipes|evals)/\w+\.py.*))$"
)


def commands(page):
    for block in re.findall(r"^```.*?^```", page.read_text(), re.DOTALL | re.MULTILINE):
        for line in block.replace("\\\n", " ").splitlines():
            if found := COMMAND.match(line):
                yield shlex.split(found[1] or f"run {found[2]}", comments=True)


@pytest.mark.parametrize("arguments", [line for page in PAGES for line in commands(page)], ids=" ".join)
def test_a_command_is_understood(arguments, monkeypatch):
    calls = []

    def parse_only(*given, **options):
        calls.append(flags.parse(*given, **options))
        return lambda: None

    monkeypatch.chdir(ROOT)
    monkeypatch.setattr(sys, "argv", ["ssl-sleep", *arguments])
    for module in ("main", "launch"):
        monkeypatch.setattr(f"ssl_sleep.cli.{module}.parse", parse_only)
    main()
    assert len(calls) == 1


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
