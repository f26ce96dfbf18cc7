import pytest

from robustpairs.brokers.fills import read_fills


@pytest.fixture
def found(tmp_path):
    """Find symbols in a file with this text."""

    def found(text, symbols=("KO", "PEP"), account=None, encoding="utf-8"):
        (tmp_path / "traded").write_text(text, encoding=encoding)
        return read_fills(tmp_path / "traded", account).find(symbols)

    return found


@pytest.fixture
def executions(found):
    """The executions of all the symbols, in one list."""
    return lambda *args, **keywords: sum(found(*args, **keywords).executions.values(), [])  # noqa: RUF017
