"""The package as users install it: from a wheel and from git, outside the checkout."""

import ast
import filecmp
import json
import os
import shutil
import subprocess
import sys
import sysconfig
import tomllib
import venv
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.support import ROOT, free_port

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
SHIPPED = ("ssl_sleep", "recipes", "evals")
OFFLINE = ("--no-deps", "--no-build-isolation", "--no-cache-dir")
BUNDLED = """
import torch, ssl_sleep
encoder = ssl_sleep.load_encoder("frugal-sim")
embeddings = encoder(encoder.normalize(20 * torch.randn(3, encoder.n_chans, 3000)))
assert embeddings.shape == (3, encoder.embedding_dim) and embeddings.isfinite().all()
print(ssl_sleep.__file__)
"""
WITHOUT_NETWORK = """
import runpy, sys
def refuse(event, arguments):
    assert event not in ("socket.connect", "socket.getaddrinfo"), arguments
sys.addaudithook(refuse)
runpy.run_module("ssl_sleep", run_name="__main__")
"""

pytestmark = pytest.mark.xdist_group("packaging")


def run(*command, cwd, **variables):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    environment |= {"PIP_NO_INDEX": "1", "PIP_DISABLE_PIP_VERSION_CHECK": "1", **variables}
    done = subprocess.run(list(map(str, command)), cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """The files of the checkout that git does not ignore, committed afresh."""
    folder = tmp_path_factory.mktemp("repository")
    for name in SHIPPED:
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    identity = "-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"
    for command in (["init"], ["add", "."], [*identity, "commit", "--no-verify", "-m", "Snapshot"]):
        run("git", *command, cwd=folder)
    return folder


@pytest.fixture(scope="module")
def from_wheel(repository, tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    run(sys.executable, "-m", "pip", "wheel", *OFFLINE, "--wheel-dir", folder, repository, cwd=folder)
    return install(next(folder.glob("*.whl")), tmp_path_factory.mktemp("wheel"))


@pytest.fixture(scope="module")
def from_git(repository, tmp_path_factory):
    return install(f"git+{repository.as_uri()}", tmp_path_factory.mktemp("git"))


def install(source, folder):
    """The scripts folder of a new environment that holds the package and borrows this one's libraries."""
    venv.create(folder, symlinks=os.name != "nt")
    paths = sysconfig.get_paths("venv", {"base": folder, "platbase": folder})
    # The .pth files of a folder added this way, an editable install's among them, are not read.
    Path(paths["purelib"], "libraries.pth").write_text(sysconfig.get_path("purelib"))
    scripts = Path(paths["scripts"])
    run(scripts / "python", "-m", "pip", "install", *OFFLINE, "--ignore-installed", source, cwd=folder)
    return scripts


@pytest.mark.parametrize("route", ["from_wheel", "from_git"])
def test_the_bundled_encoder_runs_and_every_file_ships_unchanged(route, request, repository, tmp_path):
    """So what the tests below show of one route holds for the other."""
    installed = request.getfixturevalue(route)
    package = Path(run(installed / "python", "-c", BUNDLED, cwd=tmp_path).strip()).parent
    assert package.is_relative_to(installed.parent) and (package / "py.typed").is_file()
    for name in SHIPPED:
        home = package if name == "ssl_sleep" else package / "scripts" / name
        files = [path.relative_to(repository / name) for path in (repository / name).rglob("*.*")]
        same, differing, absent = filecmp.cmpfiles(repository / name, home, files, shallow=False)
        assert same and not differing and not absent


def test_a_real_night_is_scored_with_no_model_named_and_no_network(from_wheel, real_data, tmp_path):
    night = real_data / "ucddb" / "five-stage" / "ucddb018.edf"
    run(from_wheel / "python", "-c", WITHOUT_NETWORK, "score", night, cwd=tmp_path)
    figures = json.loads((tmp_path / "scored" / "ucddb018.ssl-sleep.json").read_text())
    assert figures["compared_epochs"] == 822 and figures["accuracy"] > 0.8


def test_a_recipe_runs_to_its_report(from_wheel, tiny_store, tmp_path):
    flags = "--data", tiny_store, "--steps", 2, "--batch-size", 4, "--ratios", 0.5, "--seeds", 1
    quick = "--method", "linear", "--no-controls"
    run(from_wheel / "ssl-sleep", "run", "sslapp", *flags, *quick, cwd=tmp_path)
    assert "simulated" in (tmp_path / "runs/sslapp/eval/report.html").read_text(encoding="utf-8")


def test_accelerate_launches_the_module_on_two_processes(from_git, tiny_store, tmp_path):
    launch = "-m", "accelerate.commands.launch", "--multi_gpu", "--num_processes", 2
    address = "--main_process_ip", "127.0.0.1", "--main_process_port", free_port()
    recipe = "-m", "ssl_sleep", "run", "sslapp", "--data", tiny_store, "--steps", 2, "--no-eval"
    run(
        from_git / "python",
        *launch,
        *address,
        *recipe,
        "--batch-size",
        5,
        cwd=tmp_path,
        ACCELERATE_USE_CPU="1",
    )
    config = json.loads((tmp_path / "runs/sslapp/encoder/config.json").read_text())
    # One process would have kept the batch of five.
    assert (config["provenance"]["steps"], config["provenance"]["batch_size"]) == (2, 4)


def test_the_declared_dependencies_are_those_imported():
    modules = set()
    for path in (path for name in SHIPPED for path in (ROOT / name).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                names = [node.module] if isinstance(node, ast.ImportFrom) else [a.name for a in node.names]
                modules |= {name.partition(".")[0] for name in names}
    providers = packages_distributions()
    foreign = modules - {"ssl_sleep", *sys.stdlib_module_names, *PROJECT["optional-dependencies"]}
    imported = {canonicalize_name(providers[module][0]) for module in foreign}
    requirements = list(map(Requirement, PROJECT["dependencies"]))
    assert imported == {canonicalize_name(requirement.name) for requirement in requirements}
    assert all(">=" in str(requirement.specifier) for requirement in requirements)
