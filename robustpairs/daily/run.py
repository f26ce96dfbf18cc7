"""After each close: bring a list's prices up to date, and give the next orders."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Unpack

import pandas as pd

from robustpairs.daily import sessions
from robustpairs.daily.evening import run_evening
from robustpairs.daily.journal.file import journal_beside, update
from robustpairs.daily.journal.tables import Journal
from robustpairs.daily.real.record import RealRecord
from robustpairs.daily.report.cautions import cautions
from robustpairs.daily.report.findings import WatchFindings
from robustpairs.daily.report.view import describe
from robustpairs.daily.tickets.outlet import Outlet
from robustpairs.data.fills import read_fills
from robustpairs.data.holdings import read_holdings
from robustpairs.data.window import Window
from robustpairs.errors import RobustPairsError
from robustpairs.keywords.described import with_described_keywords
from robustpairs.reports.document import Report
from robustpairs.reports.result import Result
from robustpairs.settings.brokers import BrokerSettings
from robustpairs.settings.pair_list import read_list
from robustpairs.studies.keywords import Date, File, WatchKeywords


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
    _found: WatchFindings

    @property
    def tickets(self) -> pd.DataFrame:
        """The orders as a broker takes them: an `action` and a positive `quantity`, closing ones first."""
        return self._found.tickets

    @property
    def cancel(self) -> pd.DataFrame:
        """Tickets that an earlier run gave and that are now withdrawn, with signed `shares` and their `id`.

        Every run lists one until it would have been due, so cancel each only once.
        """
        return self._found.cancel

    @property
    def holdings(self) -> pd.DataFrame:
        """For each symbol, the `shares` that were read from any holdings, and those that were `expected`."""
        return self._found.holdings

    @property
    def questions(self) -> list[str]:
        """What the user is asked, each with the lines to paste into the list."""
        return [str(question) for question in self._found.evening.questions]

    @property
    def fills(self) -> pd.DataFrame:
        """Every execution so far, with the id of the `order` that it belongs to, or "" if it has none."""
        return self._found.evening.real.fills

    @property
    def real(self) -> RealRecord:
        """What the fills really made and cost, beside the model's record."""
        return self._found.evening.real.record

    def _record(self) -> dict[str, Any]:
        record = self._found.record
        return {
            "settings": self._found.listing.to_dict(),
            "time": self.time,
            "journal": str(self.journal),
            "orders": self.orders.to_dict("records"),
            "tickets": self.tickets.to_dict("records"),
            "cancel": self.cancel.to_dict("records"),
            "holdings": self.holdings.to_dict("records"),
            "questions": self.questions,
            "pairs": self.pairs.to_dict("records"),
            "skipped": self.skipped,
            "events": self._found.events,
            "repeated": self._found.evening.is_repeat,
            "record": {"start": record.index[0], "days": len(record), **record.iloc[-1].to_dict()},
            "fills": self.fills.to_dict("records"),
            "real": self.real.to_dict(),
            "verdict": self._found.verdict,
            "warnings": self.warnings,
        }

    def _tables(self) -> dict[str, pd.DataFrame]:
        record = self._found.record
        tables = {"orders": self.orders, "tickets": self.tickets, "pairs": self.pairs, "record": record}
        if self._found.evening.real.has_fills:
            tables["record"] = record.assign(real_profit=self.real.profits)
            tables |= {"fills": self.fills, "unfilled": self.real.unfilled}
        return tables

    def _texts(self) -> dict[str, str]:
        return self._found.brokers_files.texts

    def _describe(self) -> Report:
        return describe(self._found, self.warnings)

    def _next_steps(self, folder: Path) -> list[str]:
        files = [f"For your broker: {folder / name}" for name in self._texts()]
        return [f"Tickets: {folder / 'tickets.csv'}", *files, f"Orders: {folder / 'orders.csv'}"]


class BrokerWouldRefuseError(RobustPairsError):
    """No broker's file could be written. The `day` has been entered all the same, and its orders stand."""

    day: WatchResult


@with_described_keywords
def watch(
    pairs: File,
    end: Date | None = None,
    holdings: File | Mapping[str, float] | pd.Series | pd.DataFrame | None = None,
    fills: File | pd.DataFrame | None = None,
    **settings: Unpack[WatchKeywords],
) -> WatchResult:
    """Follow the list in the file `pairs` up to its latest close, or to `end`. Nothing is sent to a broker.

    Each day is entered once in a journal beside the list. With `holdings`, a file or a mapping of symbols to
    shares, the orders bring those to the target. With `broker`, `save` also writes that broker's file. Other
    keywords, such as `data`, override the list's.
    """
    if not isinstance(pairs, str | os.PathLike):
        raise RobustPairsError(
            f"The list is a {type(pairs).__name__}, but watch keeps its journal beside a file. Give a path."
        )
    broker = BrokerSettings(broker=settings.pop("broker", None), account=settings.pop("account", None))
    listing = read_list(pairs, dict(settings))
    if listing.calendar:
        listing = replace(listing, calendar=sessions.check_calendar(listing.calendar))
    assert listing.path
    path = journal_beside(listing.path)
    last = Window.between(None, end).end
    if broker.account and holdings is None and fills is None:
        raise RobustPairsError(
            "--account chooses among the accounts in --holdings or --fills. Give those too."
        )
    outlet = Outlet(broker.broker)
    if holdings is not None:
        outlet.holdings = read_holdings(holdings, broker.account, may_be_unnamed=fills is not None)
    if fills is not None:
        outlet.fills = read_fills(fills, broker.account)

    def work(journal: Journal) -> WatchResult:
        # The result is made inside the transaction, so that no order is entered that cannot be shown.
        now = sessions.Now(sessions.read_clock(), last)
        evening = run_evening(journal, listing, now, outlet)
        found = WatchFindings(listing, evening, path, broker.broker)
        warnings = tuple(cautions(evening, listing, now, broker.broker))
        equity = found.record["equity"]
        return WatchResult(
            evening.time, found.orders, found.pairs, equity, found.skipped, path, warnings, found
        )

    day = update(path, work)
    if refusal := day._found.brokers_files.refusal:
        error = BrokerWouldRefuseError(
            f"{refusal} The day is entered in the journal, and its orders count as given. A run without "
            "--broker shows them again."
        )
        error.day = day
        raise error
    return day
