"""After each close: bring a list's prices up to date, and give the next orders."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias, Unpack

import pandas as pd

from robustpairs.brokers.fills import read_fills
from robustpairs.brokers.holdings import read_holdings
from robustpairs.daily import sessions
from robustpairs.daily.connection.adapter import AlpacaAdapter
from robustpairs.daily.connection.run import connect, decide_and_send
from robustpairs.daily.evening import run_evening
from robustpairs.daily.journal.file import journal_beside, taking_turns, update
from robustpairs.daily.journal.tables import Journal
from robustpairs.daily.report.cautions import alerts, cautions
from robustpairs.daily.report.findings import WatchFindings
from robustpairs.daily.report.notifying import Notifier
from robustpairs.daily.report.result import WatchResult
from robustpairs.daily.tickets.adapter import BrokerAdapter
from robustpairs.data.window import Window
from robustpairs.errors import RobustPairsError
from robustpairs.runs.keywords import Date, File, Table, WatchKeywords
from robustpairs.runs.list_prices import ListPrices
from robustpairs.settings.brokers import BrokerSettings
from robustpairs.settings.keywords.described import with_described_keywords
from robustpairs.settings.pair_list import read_list

HoldingsInput: TypeAlias = Table | Mapping[str, float] | pd.Series


class BrokerWouldRefuseError(RobustPairsError):
    """No broker's file could be written. The `day` has been entered all the same, and its orders stand."""

    day: WatchResult


@with_described_keywords
def watch(
    pairs: File,
    end: Date | None = None,
    holdings: HoldingsInput | None = None,
    fills: Table | None = None,
    *,
    notify: str | None = None,
    **settings: Unpack[WatchKeywords],
) -> WatchResult:
    """Follow a list of pairs up to its latest close, and give the next orders.

    Each day is entered once in a journal beside the list, so to run it again gives the same orders. Nothing
    is sent to a broker without `send`.

    Parameters
    ----------
    pairs : str or path
        The list's file, as ``scan(today=True, into=...)`` writes it.
    end : str or date, optional
        Run as of this date. It may not be before the journal's last day.
    holdings : path, mapping, Series or DataFrame, optional
        The shares that you hold, by symbol, or your broker's export of them. The orders bring those to what
        the pairs want.
    fills : path or DataFrame, optional
        Your trades, with the columns ``date``, ``symbol``, signed ``shares``, ``price``, ``fee`` and perhaps
        ``id``, or Interactive Brokers' trade confirmations. They make the result's `real`.
    notify : str, optional
        An Apprise URL, or else that in ``ROBUSTPAIRS_NOTIFY``. It is sent a few lines if orders were given, a
        question is open, the run failed or the list has expired. If that fails, there is only a warning.
    **settings
        With `broker`, `save` also writes that broker's file. `connect` reads the holdings and the fills from
        Alpaca, and `send` posts the orders there. Other keywords, such as `data`, override the list's.

    Returns
    -------
    WatchResult
        The orders, any questions, and the record so far. Look at its `skipped` before you place anything.

    Raises
    ------
    RobustPairsError
        If the list, a file or the broker cannot be read rightly. The journal is then as it was.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import pandas as pd
    >>> import robustpairs as rp
    >>> folder = tempfile.TemporaryDirectory()
    >>> pairs = pathlib.Path(folder.name) / "pairs.toml"
    >>> _ = pairs.write_text('pair = [{y = "META", x = "GOOG", entry = 1.5}]')
    >>> given = {"data": "sample", "preset": "statarb", "start": "2021-01-01", "whole_shares": True}
    >>> rp.watch(pairs, end="2023-01-27", **given).orders[["symbol", "shares"]].to_numpy().tolist()
    [['GOOG', 46.0], ['META', -35.0]]
    >>> fills = pd.DataFrame(
    ...     {"date": "2023-01-30", "symbol": ["GOOG", "META"], "shares": [46, -35], "price": [98.8, 149.35]}
    ... )
    >>> day = rp.watch(pairs, end="2023-01-30", fills=fills.assign(fee=1.0), **given)
    >>> round(day.real.profit, 2), round(day.real.slippage, 4)
    (39.05, 0.0005)
    >>> folder.cleanup()
    """
    if not isinstance(pairs, str | os.PathLike):
        raise RobustPairsError(
            f"The list is a {type(pairs).__name__}, but watch keeps its journal beside a file. Give a path."
        )
    notifier = Notifier.of(Path(pairs).name, notify)
    try:
        day = _watch(pairs, end, holdings, fills, dict(settings))
    except Exception as error:
        notifier.send_failure(error)
        raise
    failure = notifier.send(day._found.headlines)
    return day._with_alert(failure) if failure else day


def _watch(
    pairs: File,
    end: Date | None,
    holdings: HoldingsInput | None,
    fills: Table | None,
    keywords: dict[str, Any],
) -> WatchResult:
    """Read the list and the broker's figures, run the evening on the journal, and send if asked to."""
    broker = BrokerSettings(
        **{name: value for name in BrokerSettings.names() if (value := keywords.pop(name, None)) is not None}
    )
    listing = read_list(pairs, keywords)
    if listing.calendar:
        listing = replace(listing, calendar=sessions.check_calendar(listing.calendar))
    assert listing.path
    path = journal_beside(listing.path)
    end_time = Window.between(None, end).end
    if broker.connect and (holdings is not None or fills is not None):
        raise RobustPairsError(
            "--connect reads the positions and the fills itself. Drop --holdings and --fills."
        )
    adapter = (
        connect(broker, listing.settings.size.cash, end_time)
        if broker.connect
        else _read_exports(broker, holdings, fills)
    )
    loaded: list[ListPrices] = []

    def open_prices(remembered: list[str]) -> ListPrices:
        """Load the prices once, however many passes the sending takes."""
        if not loaded:
            loaded.append(ListPrices(listing, remembered, end=end_time, refresh=True))
        return loaded[0]

    def work(journal: Journal) -> WatchResult:
        # The result is made inside the transaction, so that no order is entered that cannot be shown.
        now = sessions.Now(sessions.read_clock(), end_time)
        evening = run_evening(journal, listing, now, adapter, open_prices)
        found = WatchFindings(listing, evening, path, broker.broker, tuple(alerts(evening, listing)))
        warnings = (*found.alerts, *cautions(evening, listing, now, adapter))
        equity = found.record["equity"]
        return WatchResult(
            evening.time, found.orders, found.pairs, equity, found.skipped, path, warnings, found
        )

    if isinstance(adapter, AlpacaAdapter) and adapter.is_sending:
        with taking_turns(path):
            return decide_and_send(adapter, lambda: update(path, work))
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
    broker: BrokerSettings, holdings: HoldingsInput | None, fills: Table | None
) -> BrokerAdapter:
    if broker.account and holdings is None and fills is None:
        raise RobustPairsError(
            "--account chooses among the accounts in --holdings or --fills. Give those too."
        )
    adapter = BrokerAdapter(broker.broker)
    if holdings is not None:
        adapter.holdings = read_holdings(holdings, broker.account, may_be_unnamed=fills is not None)
    if fills is not None:
        adapter.fills = read_fills(fills, broker.account)
    return adapter
