"""The table that --actions names. A market has a million rows, so each is read only when it is asked for."""

import datetime as dt
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from robustpairs.data.corporate_actions.event import (
    DIVIDEND,
    KEYS,
    NAMES,
    RENAMED,
    SPLIT,
    Event,
    StatedEventError,
)
from robustpairs.data.corporate_actions.readers.action_files import (
    LAYOUT,
    OURS,
    POLYGON,
    ActionSheet,
    read_action_sheets,
)
from robustpairs.data.corporate_actions.readers.reading import YEARS, events_in, read_amount
from robustpairs.errors import RobustPairsError
from robustpairs.settings.data import FileSettings
from robustpairs.settings.declare import LARGEST, did_you_mean
from robustpairs.symbols.identity import symbol_key
from robustpairs.symbols.matching import listing_of
from robustpairs.tables.values.cells import NO_NAME, amount_cells, date_cells, decimal_mark, text_cells
from robustpairs.wording import about, listing, quote

# Only its small p tells a preferred share, such as CpK, from the common stock CPK.
_POLYGON_PREFERRED = re.compile(r"^([A-Z]+)p([A-Z]?)$")


class ActionTable:
    """Gives each symbol's actions from a file, a folder or a DataFrame. `spelling` is that of the prices."""

    def __init__(self, source: Any, spelling: FileSettings) -> None:
        self._rows: dict[str, list[tuple[_Rows, np.ndarray]]] = defaultdict(list)
        # By the key of each new name, the names that were given up for it.
        self.old_names: dict[str, list[str]] = defaultdict(list)
        # The symbols that have a market or punctuation beside their ticker, by that ticker.
        self._decorated: dict[str, list[str]] = defaultdict(list)
        for sheet in read_action_sheets(source):
            with about(f"--actions {sheet.origin}"):
                tables = [_Rows(sheet, layout, spelling) for layout in _layouts(list(sheet.columns))]
            for rows in tables:
                self._index(rows)

    def _index(self, rows: "_Rows") -> None:
        """Record where each symbol's rows are, which symbols have a suffix, and each new name's old ones."""
        for symbol, places in rows.by_symbol():
            spelt = symbol if rows.is_ours else _POLYGON_PREFERRED.sub(r"\1-P\2", symbol)
            self._rows[symbol_key(spelt)].append((rows, places))
            if not spelt.isalnum():
                self._decorated[listing_of(spelt).ticker].append(spelt)
        for old, new in rows.new_names():
            self.old_names[symbol_key(new)].append(old)

    def events_of(self, key: str) -> list[Event]:
        """Return the actions in the rows of one name. Rows that repeat each other are one action."""
        events: list[Event] = []
        payments: dict[tuple[dt.datetime, float, str | None], Event] = {}
        for rows, places in self._rows.get(key, ()):
            is_plain = rows.is_plain_dividend[places]
            dividends = rows.plain_dividends(places[is_plain])
            events += [event for at in places[~is_plain].tolist() for event in rows.events_at(at)]
            if rows.is_ours:
                events += dividends
                continue
            # A payment's type tells two equal ones on a day from one that is repeated.
            kinds, currencies = (cells[places[is_plain]].tolist() for cells in rows.details)
            for dividend, kind, currency in zip(dividends, kinds, currencies, strict=True):
                # Polygon's prices are in dollars, and its table has no rate for any other currency.
                if (currency or "USD").upper() == "USD":
                    payments[dividend.date, dividend.value, kind] = dividend
        return list(dict.fromkeys(events)) + _summed_by_date(payments.values())

    def namesakes(self, symbol: str) -> list[str]:
        """Return the table's symbols that may be this one on its market, as PFC.NS may be PFC."""
        ticker, market = listing_of(symbol)
        names = self._decorated.get(ticker, []) + ([ticker] if ticker in self._rows else [])
        return [name for name in names if market is None or listing_of(name).market in (None, market)]


def _summed_by_date(payments: Iterable[Event]) -> list[Event]:
    """Add up each day's dividends. Polygon has a row for a special one beside that for the regular."""
    by_date: dict[dt.datetime, Event] = {}
    for payment in payments:
        earlier = by_date.get(payment.date)
        by_date[payment.date] = replace(payment, value=earlier.value + payment.value) if earlier else payment
    return list(by_date.values())


class _Rows:
    """A sheet's cells as Python's values: None where one is empty, and its text where it is unreadable.

    `layout` has the sheet's name for each column that is read.
    """

    def __init__(self, sheet: ActionSheet, layout: dict[str, str], spelling: FileSettings) -> None:
        self._sheet = sheet
        self.is_ours = layout["symbol"] == "symbol"
        columns = {name: sheet.columns[written] for name, written in layout.items()}
        amounts = {name: cells for name, cells in columns.items() if name not in (*NAMES, "date")}
        decimal = decimal_mark(list(amounts.values()), sheet.bare_commas, spelling.decimal)
        self._symbols = text_cells(columns["symbol"], NO_NAME)
        self._cells = {
            name: text_cells(columns[name], NO_NAME).to_numpy() for name in NAMES if name in columns
        }
        self._cells["date"] = date_cells(columns["date"], spelling.date_format)
        self._cells |= {name: amount_cells(cells, decimal) for name, cells in amounts.items()}
        blank = pa.chunked_array([pa.nulls(len(self._symbols))])
        details = () if self.is_ours else ("dividend_type", "currency")
        # Each row's type of dividend and its currency, which only Polygon gives.
        self.details = [text_cells(sheet.columns.get(name, blank), NO_NAME).to_numpy() for name in details]
        self.is_plain_dividend = self._plain_dividend_rows()
        for at in np.flatnonzero(self._symbols.is_null()).tolist():
            if self._filled_cells(at):
                raise StatedEventError(f"Row {sheet.first_row + at:,} has no symbol. Fill it in.")

    def by_symbol(self) -> Iterator[tuple[str, np.ndarray]]:
        """Yield each symbol with the positions of its rows."""
        coded = self._symbols.fill_null("").combine_chunks().dictionary_encode()
        codes = coded.indices.to_numpy()
        groups = np.split(np.argsort(codes, kind="stable"), np.bincount(codes).cumsum()[:-1])
        for symbol, places in zip(coded.dictionary.to_pylist(), groups, strict=False):
            if symbol:
                yield symbol, places

    def new_names(self) -> Iterator[tuple[str, str]]:
        """Yield each old name with its new one."""
        if RENAMED in self._cells:
            for at in np.flatnonzero(self._cells[RENAMED].astype(bool)):
                yield self._cells["symbol"][at], self._cells[RENAMED][at]

    def plain_dividends(self, places: np.ndarray) -> list[Event]:
        """Return the actions of rows that `is_plain_dividend` marks. Most of a market's rows are such."""
        if not len(places):
            return []
        columns = (self._cells[name][places].tolist() for name in ("symbol", "date", DIVIDEND))
        rows = zip(*columns, strict=True)
        origin = self._sheet.origin
        return [Event(symbol, date, DIVIDEND, cash, origin=origin) for symbol, date, cash in rows]

    def events_at(self, at: int) -> list[Event]:
        """Return the actions of any other row, or raise an error that names what is wrong with it."""
        row = self._filled_cells(at)
        if not self.is_ours and (len(row) == 1 or row.get(DIVIDEND) == 0):
            return []  # It belongs to Polygon's other table, or pays nothing.
        row.setdefault("date", "")
        label = f"Row {self._sheet.first_row + at:,} of {self._sheet.origin}, for {quote(row['symbol'])},"
        if "split_to" in self._cells:
            old, new = (read_amount(label, name, row.pop(name, "")) for name in ("split_from", "split_to"))
            row[SPLIT] = new / old
        if len(row) > len(OURS) + 1 and row.get(DIVIDEND) == 0:  # Some write that beside another action.
            del row[DIVIDEND]
        if len(row) == len(OURS):
            raise StatedEventError(f"{label} has only a symbol and a date. {LAYOUT}")
        return events_in(label, row, self._sheet.origin)

    def _plain_dividend_rows(self) -> np.ndarray:
        """Mark the rows that have a date, a dividend that could be true, and nothing else."""
        if DIVIDEND not in self._cells:
            return np.zeros(len(self._symbols), bool)
        is_dated = [isinstance(cell, dt.datetime) and cell.year in YEARS for cell in self._cells["date"]]
        is_paid = [
            isinstance(cell, float) and 1 / LARGEST <= cell <= LARGEST for cell in self._cells[DIVIDEND]
        ]
        blanks = [pd.isna(cells) for name, cells in self._cells.items() if name not in (*OURS, DIVIDEND)]
        return np.asarray(np.logical_and.reduce([is_dated, is_paid, *blanks]), bool)

    def _filled_cells(self, at: int) -> dict[str, Any]:
        return {name: cells[at] for name, cells in self._cells.items() if cells[at] is not None}


def _layouts(names: list[str]) -> list[dict[str, str]]:
    """Return each layout that a header fits, as the header's name for each of our columns.

    Other columns, such as a note, are passed over, unless they look like one of ours misspelt.
    """
    if not OURS.issubset(names):
        return [layout for layout in POLYGON if set(layout.values()) <= set(names)]
    others = [name for name in names if name not in KEYS]
    for name in others:  # A misspelt one would lose its actions.
        alike = [
            key for key in KEYS if key not in names and key[0] == name[0] and abs(len(key) - len(name)) < 3
        ]
        if cure := did_you_mean(name, alike):
            raise RobustPairsError(f"It has the column {quote(name)}.{cure} {LAYOUT}")
    if len(names) - len(others) == len(OURS) or ("ratio" in names and "merged" not in names and others):
        raise RobustPairsError(f"It has the columns {listing(names)}. {LAYOUT}")
    return [{name: name for name in KEYS if name in names}]
