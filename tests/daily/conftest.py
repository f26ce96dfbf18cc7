import pytest

from tests.daily.desk import Desk


@pytest.fixture
def desk(tmp_path):
    return Desk(tmp_path / "desk")


@pytest.fixture
def control(tmp_path):
    """The same list, to which nothing happens."""
    return Desk(tmp_path / "control")
