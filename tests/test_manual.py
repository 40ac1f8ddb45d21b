"""The manual's commands name real scripts and flags, its Python runs, and its links lead somewhere."""

import re
import shlex
import sys
from functools import partial
from pathlib import Path

import pytest

from ssl_sleep import export_encoder, fit_stager, load_encoder
from ssl_sleep.cli import flags
from ssl_sleep.cli.main import main
from ssl_sleep.data import simulator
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


def python_blocks(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


@pytest.mark.usefixtures("no_figures", "own_registries")
@pytest.mark.parametrize("page", [page for page in PAGES if python_blocks(page)], ids=lambda page: page.name)
def test_the_python_blocks_of_a_page_run_in_order(page, tmp_path, monkeypatch):
    """On short nights, and with the files that the page's commands would have made."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SSL_SLEEP_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(simulator, "simulate", partial(simulator.simulate, hours=0.6))
    code = "\n".join(python_blocks(page))
    for extra in ("onnxruntime", "braindecode"):
        if extra in code:
            pytest.importorskip(extra)
    for folder in ("nights", "runs/new"):
        if f'"{folder}"' in code:
            simulator.simulate(Path(folder), 1)
    if '"runs/stager"' in code:
        fit_stager("frugal-sim", "simulated:1", method="linear").save("runs/stager")
    for name in re.findall(r'"(runs/encoder\.\w+)"', code):
        export_encoder(load_encoder("frugal-sim"), name)
    exec(compile(code, page, "exec"), {})
