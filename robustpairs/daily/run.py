"""After each close: bring a list's prices up to date, and give the next orders."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias, Unpack

import pandas as pd

from robustpairs.alpaca import Alpaca
from robustpairs.alpaca.records import NEW_YORK
from robustpairs.daily import sessions
from robustpairs.daily.connection.outlet import AlpacaOutlet
from robustpairs.daily.connection.sending import Sender
from robustpairs.daily.evening import run_evening
from robustpairs.daily.journal.file import journal_beside, taking_turns, update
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
from robustpairs.studies.list_prices import ListPrices

HoldingsInput: TypeAlias = File | Mapping[str, float] | pd.Series | pd.DataFrame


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
    def sent(self) -> pd.DataFrame:
        """With `send`, the `tickets` that the broker has, whether this run posted them or an earlier one."""
        return self._found.sent

    @property
    def exposed(self) -> pd.DataFrame:
        """After an order has failed: each `symbol` that will have other `shares` than are `wanted`."""
        return self._found.exposed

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
            "sent": self.sent.to_dict("records"),
            "exposed": self.exposed.to_dict("records"),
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
    holdings: HoldingsInput | None = None,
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
    given: dict[str, Any] = dict(settings)
    broker = BrokerSettings(
        **{name: value for name in BrokerSettings.names() if (value := given.pop(name, None)) is not None}
    )
    listing = read_list(pairs, given)
    if listing.calendar:
        listing = replace(listing, calendar=sessions.check_calendar(listing.calendar))
    assert listing.path
    path = journal_beside(listing.path)
    last = Window.between(None, end).end
    if broker.connect and (holdings is not None or fills is not None):
        raise RobustPairsError(
            "--connect reads the positions and the fills itself. Drop --holdings and --fills."
        )
    outlet = _connect(broker, last) if broker.connect else _read_exports(broker, holdings, fills)
    loaded: list[ListPrices] = []

    def open_prices(remembered: list[str]) -> ListPrices:
        """Load the prices once, however many passes the sending takes."""
        if not loaded:
            loaded.append(ListPrices(listing, remembered, end=last, refresh=True))
        return loaded[0]

    def work(journal: Journal) -> WatchResult:
        # The result is made inside the transaction, so that no order is entered that cannot be shown.
        now = sessions.Now(sessions.read_clock(), last)
        evening = run_evening(journal, listing, now, outlet, open_prices)
        found = WatchFindings(listing, evening, path, broker.broker)
        warnings = tuple(cautions(evening, listing, now, outlet.destination))
        equity = found.record["equity"]
        return WatchResult(
            evening.time, found.orders, found.pairs, equity, found.skipped, path, warnings, found
        )

    if isinstance(outlet, AlpacaOutlet) and outlet.is_sending:
        with taking_turns(path):
            return _decide_and_send(outlet, lambda: update(path, work))
    day = update(path, work)
    if refusal := day._found.brokers_files.refusal:
        error = BrokerWouldRefuseError(
            f"{refusal} The day is entered in the journal, and its orders count as given. A run without "
            "--broker shows them again."
        )
        error.day = day
        raise error
    return day


def _read_exports(
    broker: BrokerSettings, holdings: HoldingsInput | None, fills: File | pd.DataFrame | None
) -> Outlet:
    if broker.account and holdings is None and fills is None:
        raise RobustPairsError(
            "--account chooses among the accounts in --holdings or --fills. Give those too."
        )
    outlet = Outlet(broker.broker)
    if holdings is not None:
        outlet.holdings = read_holdings(holdings, broker.account, may_be_unnamed=fills is not None)
    if fills is not None:
        outlet.fills = read_fills(fills, broker.account)
    return outlet


def _connect(broker: BrokerSettings, end: pd.Timestamp | None) -> AlpacaOutlet:
    """Check that sending is allowed, before any request is made."""
    alpaca = Alpaca.from_environment()
    if broker.send and alpaca.is_live and not (broker.live and broker.cap):
        raise RobustPairsError(
            "APCA_API_BASE_URL is not the address of Alpaca's paper accounts, so these orders would trade "
            "real money. Add --live, and --cap with the most that a day's orders may be worth. Or unset it."
        )
    today = sessions.read_clock().tz_localize("UTC").tz_convert(NEW_YORK).date()
    if broker.send and end is not None and end.date() < today:
        raise RobustPairsError(
            f"--end is {end.date()}, which is in the past, and old orders must not be sent. Drop --end or "
            "--send."
        )
    return AlpacaOutlet(alpaca=alpaca, is_sending=broker.send, cap=broker.cap)


def _decide_and_send(outlet: AlpacaOutlet, decide: Callable[[], WatchResult]) -> WatchResult:
    """Send only what the journal has already, so that a run that is killed can be run again.

    After a failure the evening is decided again, which withdraws the orders that depended on it.
    """
    day = decide()
    sender = Sender(outlet, sessions.read_clock)
    while not sender.deliver(day._found.evening):
        try:
            day = decide()
        except RobustPairsError as error:  # Orders may have been sent by now, and the user must hear of them.
            failures = {name: str(question) for name, question in outlet.refusals.items()}
            warning = f"Nothing could be withdrawn after that failure, so run again at once. {error}"
            day = replace(
                day, skipped=day.skipped | failures, warnings=(*failures.values(), warning, *day.warnings)
            )
            break
    return replace(day, _found=replace(day._found, delivery=sender.delivery))
