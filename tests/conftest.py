import os
from pathlib import Path

import pytest

REAL_DATA = Path(__file__).parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def real_data():
    """The folder of real recordings and scorings, which is not part of the repository."""
    folder = Path(os.environ.get("SSL_SLEEP_TEST_DATA", REAL_DATA))
    if not folder.is_dir():
        pytest.skip("the real recordings are absent; SSL_SLEEP_TEST_DATA names their folder")
    return folder


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SSL_SLEEP_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield
