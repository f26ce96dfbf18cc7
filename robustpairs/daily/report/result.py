"""What `watch` returns."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from robustpairs.daily.real.record import RealRecord
from robustpairs.daily.report.findings import WatchFindings
from robustpairs.daily.report.view import describe
from robustpairs.reports.document import Report
from robustpairs.reports.result import Result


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
