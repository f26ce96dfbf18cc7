from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """Find a folder of third-party data that may not be redistributed, or skip."""

    def find(name):
        folder = Path(__file__).resolve().parents[2] / "shared" / name
        if not folder.is_dir():
            pytest.skip(f"../shared/{name} is absent: its third-party files are not part of the project")
        return folder

    return find


@pytest.fixture(scope="session")
def reference():
    return Path(__file__).parent / "reference"


@pytest.fixture(scope="session")
def paper_pair():
    from robustpairs.data import load_pair

    return load_pair()
