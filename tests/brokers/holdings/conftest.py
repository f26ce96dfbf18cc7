import pytest

from robustpairs.brokers.holdings import read_holdings


@pytest.fixture
def find(tmp_path):
    """Find symbols in a file with this text."""

    def find(text, symbols=("KO", "PEP"), account=None):
        (tmp_path / "held").write_text(text, encoding="utf-8")
        return read_holdings(tmp_path / "held", account).find(symbols)

    return find


@pytest.fixture
def shares(find):
    """The shares of each symbol, or None where it is not held."""
    return lambda *args, **keywords: [each and each.shares for each in find(*args, **keywords).values()]
