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


@pytest.fixture(scope="session")
def tiny_overrides():
    """A synthetic run that learns its task in a few seconds."""
    return [
        "experiment=demo",
        "data.synthetic_patients=4",
        "denoise=none",
        "image.height=16",
        "image.width=64",
        "trainer.max_epochs=6",
        "trainer.batch_size=8",
        "trainer.precision=32-true",
    ]


@pytest.fixture(scope="session")
def tiny_run(tiny_overrides, tmp_path_factory):
    """A finished run's folder, shared by all tests: copy it before changing it."""
    from ecgtf.cli import main

    folder = tmp_path_factory.mktemp("tiny") / "run"
    assert main(["train", *tiny_overrides, f"run_dir={folder}"]) == 0
    return folder
