import time

import pytest

from tests.brokers.alpaca.stand_in import StandIn
from tests.daily.at_alpaca import Evenings
from tests.daily.desk import Desk, orders_of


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


@pytest.fixture
def evenings(desk, monkeypatch):
    with StandIn(cash=20_000, prices={}, now="2024-03-11 18:00") as alpaca:
        for name, value in alpaca.environment.items():
            monkeypatch.setenv(name, value)
        monkeypatch.delenv("ROBUSTPAIRS_NOTIFY", raising=False)
        yield Evenings(desk, alpaca, monkeypatch)


@pytest.fixture
def entry(evenings):
    """The first evening's orders, the short sale first. Reading alone gives them, and posts nothing."""
    orders = orders_of(evenings.watch(send=False))
    assert evenings.posts == []
    evenings.desk.journal.unlink()
    return dict(sorted(orders.items(), key=lambda order: order[1]))
