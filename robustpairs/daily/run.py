"""After each close: bring a list's prices up to date, and give the next orders."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from robustpairs.daily.day import watch_day
from robustpairs.daily.findings import Findings, label_of
from robustpairs.daily.journal import Journal, journal_beside, update
from robustpairs.daily.view import describe
from robustpairs.data.holdings import read_holdings
from robustpairs.data.window import Window
from robustpairs.data.wording import listing as listing_of
from robustpairs.errors import RobustPairsError
from robustpairs.reports.document import Report
from robustpairs.reports.result import Result
from robustpairs.settings.pair_list import read_list
from robustpairs.studies.cautions import by_pair
from robustpairs.studies.list_prices import ListPrices

AT_THE_CLOSE = (
    'Its orders count as filled at the close that gave them, which no one can do. Set fill = "next-open", '
    'or preset = "statarb".'
)


@dataclass(frozen=True, eq=False, repr=False)
class WatchResult(Result):
    """The day at `time`. `orders` are netted by symbol, with signed `shares`; `pairs` has a row for each.

    `skipped` names each pair that could not be decided, with the reason. `equity` is the forward record.
    """

    _study = "watch"

    time: pd.Timestamp
    orders: pd.DataFrame
    pairs: pd.DataFrame
    equity: pd.Series
    skipped: dict[str, str]
    journal: Path
    warnings: tuple[str, ...]
    _found: Findings

    def _record(self) -> dict[str, Any]:
        record = self._found.record
        return {
            "settings": self._found.listing.to_dict(),
            "time": self.time,
            "journal": str(self.journal),
            "orders": self.orders.to_dict("records"),
            "pairs": self.pairs.to_dict("records"),
            "skipped": self.skipped,
            "events": self._found.events,
            "repeated": self._found.watched.again,
            "record": {"start": record.index[0], "days": len(record), **record.iloc[-1].to_dict()},
            "verdict": self._found.verdict,
            "warnings": self.warnings,
        }

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"orders": self.orders, "pairs": self.pairs, "record": self._found.record}

    def _describe(self) -> Report:
        return describe(self._found, self.warnings)

    def _next_steps(self, folder: Path) -> list[str]:
        return [f"Orders: {folder / 'orders.csv'}"]


def watch(
    pairs: str | os.PathLike[str], end: Any = None, holdings: Any = None, **settings: Any
) -> WatchResult:
    """Follow the list in the file `pairs` up to its latest close, or to `end`. Nothing is sent to a broker.

    Each day is entered once in a journal beside the list. With `holdings`, a file or a mapping of symbols to
    shares, the orders bring those to the target. Other keywords, such as `data`, override the list's.
    """
    if not isinstance(pairs, str | os.PathLike):
        raise RobustPairsError(
            f"The list is a {type(pairs).__name__}, but watch keeps its journal beside a file. Give a path."
        )
    listing, last = read_list(pairs, settings), Window.between(None, end).end
    assert listing.path
    held = None if holdings is None else read_holdings(holdings)
    prices = ListPrices(listing, end=last, refresh=True)
    path = journal_beside(listing.path)

    def work(journal: Journal) -> WatchResult:
        # The result is made inside the transaction, so that no order is entered that cannot be shown.
        found = Findings(listing, watch_day(journal, listing, prices, last), path, held)
        followers = found.watched.followers
        notes = {
            label_of(each): [
                *each.warnings,
                *[AT_THE_CLOSE] * bool(each.outlook and each.outlook.settings.costs.fill == "close"),
            ]
            for each in followers
        }
        warnings = [*by_pair(notes), *prices.warnings()]
        if found.unlisted:
            warnings.append(
                f"The holdings have no row for {listing_of(found.unlisted)}, so you are taken to hold none. "
                "If your broker spells a symbol otherwise, correct it before you place these orders."
            )
        for name in ("end", "trade_from"):
            if (listing.loading | {"trade_from": listing.trade_from}).get(name):
                warnings.append(f"The list's {name} is for portfolio, and has no effect here.")
        if last is None and (age := pd.Timestamp.now().normalize() - found.watched.time).days > 7:
            warnings.append(f"The latest prices are {age.days:,} days old.")
        equity = found.record["equity"]
        return WatchResult(
            found.watched.time, found.orders, found.pairs, equity, found.skipped, path, tuple(warnings), found
        )

    return update(path, work)
