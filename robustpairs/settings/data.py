"""Settings that say which prices to load and how to read them."""

from dataclasses import dataclass
from typing import Any

from robustpairs.settings.declare import Group, setting

INTERVALS = ("1m", "2m", "5m", "15m", "30m", "60m", "90m", "1h", "1d", "1wk", "1mo", "3mo")


@dataclass(frozen=True)
class FileSettings(Group):
    title = "Reading files"

    date_format: str | None = setting(None, str, "How dates are spelt, such as %d/%m/%Y.")
    decimal: str | None = setting(None, str, "The decimal mark.", choices=(".", ","))
    price_column: str | None = setting(None, str, "The column that holds the price, by name or from #0.")
    date_column: str | None = setting(None, str, "The column that holds the time, by name or from #0.")
    adjust: str | None = setting(
        None,
        str,
        "Which of the stated splits and dividends a file's prices still need. By default the prices decide.",
        choices=("all", "splits", "dividends", "none"),
    )


@dataclass(frozen=True)
class DataSettings(Group):
    title = "Prices"

    data: Any = setting(None, str, "A file or folder with many symbols, or the word 'sample'.", objects=True)
    start: Any = setting(None, str, "First date, YYYY-MM-DD.", objects=True)
    end: Any = setting(None, str, "Last date, YYYY-MM-DD, inclusive.", objects=True)
    actions: Any = setting(
        None, str, "A file or folder of splits, dividends, new names and mergers.", objects=True
    )
    raw: bool = setting(False, bool, "The prices were never adjusted, so a fall of 15% may be an event.")
    interval: str = setting("1d", str, "Bar length for Yahoo downloads.", choices=INTERVALS)
    refresh: bool = setting(False, bool, "Download again, replacing the cached prices.")
    currency: str | None = setting(None, str, "Convert prices in other currencies to this one, such as USD.")
    fx: Any = setting(
        None,
        str,
        "Exchange rates, each a number, a file or a ticker: JPY:0.0067,EUR:eurusd.csv.",
        objects=True,
    )
