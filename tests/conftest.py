import os
from pathlib import Path

import pytest

# No test may reach a real host: downloads go to a closed local port unless a test starts its own server.
os.environ["ECGTF_PHYSIONET_URL"] = os.environ["ECGTF_MENDELEY_URL"] = "http://127.0.0.1:9"


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("ECGTF_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def data_root():
    if not os.environ.get("ECGTF_DATA"):
        pytest.skip("needs real records: set ECGTF_DATA to the folder that holds mitdb and the other databases")
    return Path(os.environ["ECGTF_DATA"]).resolve()


@pytest.fixture(scope="session")
def shared_root(data_root):
    return data_root.parent
