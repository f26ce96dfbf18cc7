"""Finding our symbols among an account's rows."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property

from robustpairs.brokers.holdings.lots import Holding, holding_of
from robustpairs.brokers.holdings.rows import FORM, Kind, PositionRow
from robustpairs.brokers.statements import words
from robustpairs.brokers.statements.accounts import AccountLabel
from robustpairs.currencies import whole_unit
from robustpairs.errors import RobustPairsError
from robustpairs.symbols.identity import spelling_key
from robustpairs.symbols.markets import market_named
from robustpairs.symbols.matching import Matches, Quoted, listing_of, match_symbols
from robustpairs.wording import about, quote


@dataclass(frozen=True)
class Holdings:
    """The rows of one account. `origin` names their file, for messages.

    `as_of` is the day whose positions the file says that it has, and `saved` is when it was last written,
    in UTC. Either is None where it is not known.
    """

    origin: str
    records: list[PositionRow]
    as_of: date | None = None
    saved: datetime | None = None

    @classmethod
    def from_rows(
        cls, origin: str, rows: Iterable[tuple[str, float, float | None]], currency: str | None = None
    ) -> "Holdings":
        """Make holdings from each position's symbol, signed shares and market price, if that is known."""
        records = []
        for symbol, shares, price in rows:
            kind = Kind.OTHER if words.is_contract(symbol) else Kind.STOCK
            fault = "" if math.isfinite(shares) else f"It has {shares} shares of {quote(symbol)}."
            record = PositionRow(symbol, kind, AccountLabel(), shares, fault, currency=currency)
            record.price = price or math.nan
            records.append(record)
        return cls(origin, records)

    def find(self, symbols: Sequence[str]) -> dict[str, Holding | None]:
        """Return the position in each symbol, or None where it is surely not held. Raise in any doubt.

        Give all the symbols at once, since a row that is one of them is no near miss of another.
        """
        with about(self.origin):
            stocks = match_symbols(symbols, self._by_kind[Kind.STOCK])
            holdings = {symbol: self._holding(symbol, stocks.same.get(symbol, [])) for symbol in symbols}
            if missing := [symbol for symbol in symbols if holdings[symbol] is None]:
                self._check_not_held(missing, stocks)
        return holdings

    @cached_property
    def _by_kind(self) -> dict[Kind, dict[Quoted, list[PositionRow]]]:
        rows: dict[Kind, dict[Quoted, list[PositionRow]]] = {kind: defaultdict(list) for kind in Kind}
        for record in self.records:
            rows[record.kind][as_quoted(record.written, record.exchange, record.currency)].append(record)
        return rows

    def _holding(self, symbol: str, spellings: list[Quoted]) -> Holding | None:
        if not spellings:
            return None
        check_one_security(symbol, spellings)
        return holding_of([record for quoted in spellings for record in self._by_kind[Kind.STOCK][quoted]])

    def _check_not_held(self, missing: list[str], stocks: Matches) -> None:
        """Raise if any row might be one of the symbols that no row plainly is."""
        unsure = match_symbols(missing, self._by_kind[Kind.UNSURE])
        for symbol in missing:
            if near := stocks.near.get(symbol):
                raise near_miss(symbol, near[0])
            if same := unsure.same.get(symbol):
                raise RobustPairsError(f"{self._by_kind[Kind.UNSURE][same[0]][0].fault} {FORM}")
            if symbol.upper().endswith(("=F", "=X")):
                self._check_no_contract(symbol)
        matched = {each for spellings in stocks.same.values() for each in spellings}
        for quoted, rows in self._by_kind[Kind.STOCK].items():
            if quoted not in matched and any(row.lacks_ticker for row in rows):
                label = quoted.symbol or next((row.name for row in rows if row.name), "")
                raise RobustPairsError(
                    f"Its row {quote(label)} has shares and no ticker, so it may be {quote(missing[0])}. "
                    "Write its ticker in the file, or remove the row."
                )

    def _check_no_contract(self, symbol: str) -> None:
        """Refuse a row that may be a contract of a Yahoo future such as ES=F, which names no one contract."""
        contract = re.compile(rf"{re.escape(symbol[:-2].upper())}(?:$|[A-Z]{{0,3}}\d)")
        for record in self.records:
            if contract.match(listing_of(record.written).letters):
                raise RobustPairsError(f"Its {quote(record.written)} may be {quote(symbol)}. {FORM}")


def as_quoted(written: str, exchange: str, currency: str | None) -> Quoted:
    """Return a row's symbol with what stands beside it, in the form that is matched with ours."""
    return Quoted(written, exchange, whole_unit(currency).currency if currency else "")


def check_one_security(symbol: str, spellings: list[Quoted]) -> None:
    """Raise if the rows that fit one of our symbols may be of different securities."""
    tickers = {spelling_key(quoted.symbol) for quoted in spellings}
    markets = {market_named(quoted.exchange) for quoted in spellings} - {None}
    currencies = {quoted.currency for quoted in spellings} - {""}
    if max(len(tickers), len(markets), len(currencies)) > 1:
        raise RobustPairsError(
            f"Both {_shown(spellings[0])} and {_shown(spellings[-1])} could be {quote(symbol)}. "
            "Keep only the row that is, or give each its exchange in the list and in the file."
        )


def near_miss(symbol: str, quoted: Quoted) -> RobustPairsError:
    """Return the error for a row that is too like one of our symbols to pass over."""
    return RobustPairsError(
        f"Its {_shown(quoted)} may or may not be {quote(symbol)}. If it is, spell it so in the file. "
        f"If not, add a row of {quote(symbol)} with 0 shares."
    )


def _shown(quoted: Quoted) -> str:
    beside = ", ".join(filter(None, (quoted.exchange, quoted.currency)))
    return quote(f"{quoted.symbol} ({beside})" if beside else quoted.symbol)
