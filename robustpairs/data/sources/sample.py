"""The prices that ship with the package. bundled/README.md gives their source."""

import datetime as dt
from importlib.resources import files

import pandas as pd

from robustpairs.data.corporate_actions.event import SPLIT, Event
from robustpairs.data.history import History
from robustpairs.data.sources.symbols import matching, unknown_symbol

SAMPLE = "sample"
PAPER_LEGS = ("AMZN", "GOOG")
PAPER_START, PAPER_END = "2019-08-09", "2023-01-26"
# The sample has every split in it, so a move of a split's size is a real one. A split of 1 says that.
REAL_JUMPS = (Event("NFLX", dt.datetime(2022, 4, 20), SPLIT, 1.0),)


class Sample:
    """The bundled symbols. It offers what a `Catalog` does, without the cost of importing the file reader."""

    origin = "the sample"

    def __init__(self) -> None:
        self._closes, self._opens = _read("closes.csv"), _read("opens.csv")
        self.symbols = self.symbols_at_hand = list(self._closes.columns)
        self.unread: dict[str, str] = {}

    def history(self, symbol: str) -> History:
        for name in matching(symbol, self.symbols):
            bars = pd.DataFrame({"close": self._closes[name], "open": self._opens[name]})
            real = tuple(jump for jump in REAL_JUMPS if jump.symbol == name)
            return History(name, bars, adjusted=True, events=real)
        raise unknown_symbol(symbol, self.origin, self.symbols)

    def as_frame(self) -> pd.DataFrame:
        """Return it as a file would have it. Its headings say that the prices are adjusted."""
        return pd.concat({"Adj Close": self._closes, "Adj Open": self._opens}, axis=1)


def _read(name: str) -> pd.DataFrame:
    with (files("robustpairs.data") / "bundled" / name).open("rb") as stream:
        return pd.read_csv(stream, index_col="date", parse_dates=True).rename_axis("time")
