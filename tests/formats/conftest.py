import shutil
from pathlib import Path

import pytest


@pytest.fixture(params=sorted(Path(__file__).parent.glob("v*")), ids=lambda path: path.name)
def version_folder(request):
    """The samples of each released format version, only to be read."""
    return request.param


@pytest.fixture
def samples(version_folder, tmp_path):
    return shutil.copytree(version_folder, tmp_path / "samples")
