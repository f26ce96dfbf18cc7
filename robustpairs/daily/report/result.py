"""What `watch` returns."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from robustpairs.daily.real.record import RealRecord
from robustpairs.daily.report.findings import WatchFindings
from robustpairs.daily.report.view import describe
from robustpairs.reports.document import Report
from robustpairs.reports.result import Result
from robustpairs.spelling import for_caller


@dataclass(frozen=True, eq=False, repr=False)
class WatchResult(Result):
    """One evening of `watch`. Print it for a summary; `save` writes its page and any broker's file.

    Attributes
    ----------
    time : Timestamp
        The latest bar that any symbol has.
    orders : DataFrame
        The orders to place, netted by ``symbol``: signed ``shares``, the last ``price``, their ``value``,
        ``when`` they are to fill, the ``pairs`` that they are for, and the ``reasons`` in words.
    pairs : DataFrame
        A row for each pair, with its legs ``y`` and ``x``. As of its last bar ``time``: ``beta``, ``zscore``,
        its ``position`` (flat, long or short), ``shares_y`` and ``shares_x``, and the open trade's
        ``trade_profit`` and ``age`` in bars. The reason for any ``order``, with ``order_y`` and ``order_x``.
        What it is ``waiting_for``, and the closes of Y that would bring that, ``trigger_below`` and
        ``trigger_above``. Its ``equity``, its ``profit`` so far and the ``interest`` in that, and any
        ``problem``.
    equity : Series
        The list's cash plus the model's profit, on each day watched. Its fills are assumed.
    skipped : dict
        Each pair or symbol that could not be decided, or whose order failed, with the reason.
    journal : Path
        The file in which the days are remembered.
    warnings : tuple of str
        Whatever else needs a look, and stopped no order.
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
        """The orders as a broker takes them, closing ones first.

        Each has a ``symbol``, an ``action`` (buy, sell, short or cover), a positive ``quantity``, its
        ``session`` and its ``id``, with ``price``, ``when``, ``pairs`` and ``reasons`` as in `orders`.
        """
        return self._found.tickets

    @property
    def cancel(self) -> pd.DataFrame:
        """Earlier tickets that are now withdrawn, with the columns of `orders` and each one's ``id``.

        Every run lists one until it would have been due, so cancel each only once.
        """
        return self._found.cancel

    @property
    def holdings(self) -> pd.DataFrame:
        """Each ``symbol`` in any holdings that were given.

        It has its name as ``written`` there, the ``shares`` read, those that were ``expected``, the broker's
        ``price`` and our ``close``.
        """
        return self._found.holdings

    @property
    def questions(self) -> list[str]:
        """What the user is asked, each with the lines to paste into the list."""
        return [for_caller(str(question)) for question in self._found.evening.questions]

    @property
    def fills(self) -> pd.DataFrame:
        """Every execution so far, without those that were cancelled.

        Each has its ``date``, ``symbol``, signed ``shares``, ``price``, ``fee`` and ``id``. ``order`` is
        the id of its order, or is empty. ``quote`` is the price that a backtest would have used.
        """
        return self._found.evening.real.fills

    @property
    def sent(self) -> pd.DataFrame:
        """With `send`, the `tickets` that the broker has, whether this run posted them or an earlier one."""
        return self._found.sent

    @property
    def exposed(self) -> pd.DataFrame:
        """After an order has failed: each ``symbol`` that will have other ``shares`` than are ``wanted``.

        ``value`` is the difference, in money.
        """
        return self._found.exposed

    @property
    def real(self) -> RealRecord:
        """What the fills really made and cost, beside the model's record."""
        return self._found.evening.real.record

    @property
    def _needs_attention(self) -> bool:
        return self._found.needs_attention

    def _with_alert(self, alert: str) -> "WatchResult":
        found = replace(self._found, alerts=(alert, *self._found.alerts))
        return replace(self, warnings=(alert, *self.warnings), _found=found)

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
