"""Running an evaluation script, today's or the first release's, with the package that lies beside it."""

import io
import os
import subprocess
import sys
import tarfile
from pathlib import Path

from ssl_sleep import InputError

RELEASE = "d03bfb4"
ROOT = Path(__file__).parents[1]


def released_code(out: Path) -> Path:
    """A copy of the release in ``out``, taken from this repository's history."""
    code = out / "code"
    if not code.is_dir():
        archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True)
        if archive.returncode:
            raise InputError(
                f"This needs a clone that holds commit {RELEASE}: {archive.stderr.decode().strip()}"
            )
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(code, filter="data")
    return code


def run_evaluation(code: Path, name: str, *flags: object) -> None:
    command = [sys.executable, str(code / "evals" / f"{name}.py"), *map(str, flags)]
    subprocess.run(command, env=os.environ | {"PYTHONPATH": str(code)}, check=True, stdout=sys.stderr)
