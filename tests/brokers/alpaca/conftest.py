import pytest

from robustpairs.brokers.alpaca.client import Alpaca
from tests.brokers.alpaca.stand_in import StandIn


@pytest.fixture
def server():
    """A stand-in on the evening of Thursday 14 March 2024, with 100,000 in cash."""
    with StandIn(prices={"KO": 60, "PEP": 170, "BRK.B": 400}) as server:
        yield server


@pytest.fixture
def pauses(monkeypatch):
    """The seconds of each pause that the client makes, none of which takes any time."""
    pauses = []
    monkeypatch.setattr("robustpairs.brokers.alpaca.connection.sleep", pauses.append)
    return pauses


@pytest.fixture
def alpaca(server, pauses):
    return Alpaca.from_environment(server.environment)
