import time

import pytest

from tests.daily.desk import Desk


@pytest.fixture
def desk(tmp_path):
    return Desk(tmp_path / "desk")


@pytest.fixture
def control(tmp_path):
    """The same list, to which nothing happens."""
    return Desk(tmp_path / "control")


@pytest.fixture
def in_utc():
    """The plain rule for sessions goes by this computer's clock."""
    if not hasattr(time, "tzset"):
        pytest.skip("Windows cannot change the time zone of one process")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", "UTC")
        time.tzset()
        yield
    time.tzset()
