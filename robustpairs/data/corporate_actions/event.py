"""A corporate action as it is stated: a split, a dividend, a new name, a buy-out or a merger."""

import datetime as dt
import json
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from robustpairs.errors import RobustPairsError

RENAMED, SPLIT, DIVIDEND, CASH, MERGED = "renamed", "split", "dividend", "cash", "merged"
KINDS = (RENAMED, SPLIT, DIVIDEND, CASH, MERGED)
RATIO = "ratio"
KEYS = ("symbol", "date", *KINDS, RATIO)
NAMES = ("symbol", RENAMED, MERGED)
# Two accounts of one action may differ in its date by this much.
NEAR = dt.timedelta(days=7)
HOW_TO_MERGE = 'If one company bought the other for stock, state merged = "BUYER" and the ratio of shares.'


class StatedEventError(RobustPairsError):
    """An action is mistyped or contradicts another. It stops a run, where unfit prices cost only a symbol."""


@dataclass(frozen=True, slots=True)
class Event:
    """A corporate action.

    Attributes
    ----------
    symbol : str
        The stock, as it was named then.
    date : datetime
        The ex-date, which is the first bar after the action.
    kind : str
        One of split, dividend, renamed, cash and merged.
    value : float or str
        The amount, the new name or the buyer, as `kind` has it.
    ratio, cash : float
        In a merger, the buyer's shares and the cash that each share became.
    origin : str
        The table that states it. It is empty for a list's own.
    payout : Series or None
        Of a buy-out or a merger that ends loaded prices, what a share became, by time and in their unit.
    """

    symbol: str
    date: dt.datetime
    kind: str
    value: Any
    ratio: float = 0.0
    cash: float = 0.0
    origin: str = field(default="", compare=False)
    payout: pd.Series | None = field(default=None, compare=False, repr=False)

    @property
    def day(self) -> str:
        """The date as text."""
        return self.date.isoformat().removesuffix("T00:00:00")

    @property
    def is_listed(self) -> bool:
        """Whether the user wrote it in a list, and so means it for these very prices."""
        return not self.origin

    @property
    def moves_price(self) -> bool:
        """Whether it is a split or a dividend."""
        return self.kind in (SPLIT, DIVIDEND)

    @property
    def ends_symbol(self) -> bool:
        """Whether it is a buy-out or a merger."""
        return self.kind in (CASH, MERGED)

    def table(self) -> dict[str, Any]:
        """Return the keys and values of its `[[event]]` table."""
        return {"symbol": self.symbol, "date": self.day, **self.terms()}

    def lines(self) -> list[str]:
        """The table as it is written in a list."""
        terms = [
            f"{key} = {_toml_text(value) if key in NAMES else format(value, '.6g')}"
            for key, value in self.terms().items()
        ]
        return ["[[event]]", f"symbol = {_toml_text(self.symbol)}", f"date = {self.day}", *terms]

    def __str__(self) -> str:
        terms = ", ".join(f"{key} = {value!r}" for key, value in self.terms().items())
        return f"{terms} for {self.symbol!r} on {self.day}" + (f" in {self.origin}" if self.origin else "")

    def terms(self) -> dict[str, Any]:
        """Return its kind with its value, and a merger's ratio and cash where they are not zero."""
        merger = {key: amount for key, amount in ((RATIO, self.ratio), (CASH, self.cash)) if amount}
        return {self.kind: self.value, **merger}


def _toml_text(text: str) -> str:
    """Text in quotes. TOML's escapes are JSON's, and it escapes the delete character too."""
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")
