"""A watched day as tables: the orders, the pairs, and the record so far."""

import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from robustpairs.daily.day import Watched
from robustpairs.daily.followed import LISTED
from robustpairs.daily.follower import Follower
from robustpairs.data.holdings import Holdings
from robustpairs.reports.document import count, show
from robustpairs.settings.pair_list import PairList
from robustpairs.strategies.book import trade_profit, waiting_order
from robustpairs.studies.wording import FILL_WORDS, pair_label

ORDER_COLUMNS = ("symbol", "shares", "price", "value", "when", "pairs", "reasons")
PAIR_COLUMNS = (
    *("y", "x", "time", "beta", "zscore", "position", "shares_y", "shares_x", "trade_profit", "age"),
    *(
        "order",
        "order_y",
        "order_x",
        "waiting_for",
        "trigger_below",
        "trigger_above",
        "equity",
        "profit",
        "problem",
    ),
)
# Less money than this is rounding, in our sums or in a broker's statement.
DUST = 0.05
WORDS = {"signal": "exit", "removed": "exit, as it has left the list,"}


def label_of(follower: Follower) -> str:
    y, x = follower.followed.symbols
    return pair_label(y, x, follower.followed.key)


@dataclass(frozen=True, eq=False)
class Findings:
    listing: PairList
    watched: Watched
    journal: Path
    holdings: Holdings | None

    @cached_property
    def pairs(self) -> pd.DataFrame:
        return pd.DataFrame([_pair_row(each) for each in self.watched.followers], columns=PAIR_COLUMNS)

    @cached_property
    def skipped(self) -> dict[str, str]:
        return {label_of(each): each.problem for each in self.watched.followers if each.problem}

    @cached_property
    def orders(self) -> pd.DataFrame:
        rows = []
        for symbol, legs in sorted(self._by_symbol.items()):
            parts = [
                (each, order, order.shares[leg])
                for each, leg in legs
                if (order := each.order) and order.shares[leg]
            ]
            shares = math.fsum(size for _, _, size in parts)
            reasons = [
                f"{label_of(each)}: {WORDS.get(order.reason, order.reason)} {size:+,.6g}"
                for each, order, size in parts
            ]
            price = max(
                (
                    (each.followed.book.time, _price(each, leg))
                    for each, leg in legs
                    if each.followed.book.bar >= 0
                ),
                default=(0, math.nan),
            )[1]
            if self.holdings and not all(each.problem for each, _ in legs):
                wanted = math.fsum(_target(each, leg) for each, leg in legs) - self.holdings.shares_of(symbol)
                if not abs((wanted - shares) * price) < DUST and wanted != shares:
                    reasons.append(f"holdings {wanted - shares:+,.6g}")
                    shares = wanted
            if shares and not abs(shares * price) < DUST * 1e-6:
                fills = dict.fromkeys(FILL_WORDS[order.fill] for _, order, _ in parts)
                pairs = [label_of(each) for each, *_ in parts or legs]
                rows.append(
                    (
                        symbol,
                        shares,
                        price,
                        shares * price,
                        ", ".join(fills) or "now",
                        ", ".join(pairs),
                        "; ".join(reasons),
                    )
                )
        return pd.DataFrame(rows, columns=ORDER_COLUMNS).astype(
            dict.fromkeys(("shares", "price", "value"), float)
        )

    @property
    def unlisted(self) -> list[str]:
        """Symbols that are held, by the journal, and that the holdings do not mention."""
        holdings, pairs = self.holdings, self.pairs
        held = {symbol for leg in "yx" for symbol in pairs.loc[pairs[f"shares_{leg}"] != 0, leg]}
        return sorted(symbol for symbol in held if not holdings.lists(symbol)) if holdings else []

    @cached_property
    def record(self) -> pd.DataFrame:
        """By day watched: the profit so far, and that on top of the list's cash."""
        days = self.watched.days
        times = pd.DatetimeIndex(pd.to_datetime([day.time for day in days], format="ISO8601"), name="time")
        return pd.DataFrame(
            {"profit": [day.profit for day in days], "equity": [day.cash + day.profit for day in days]}, times
        )

    @cached_property
    def events(self) -> dict[str, list[str]]:
        labels = {each.followed.key: label_of(each) for each in self.watched.followers}
        by_pair: dict[str, list[str]] = {}
        for key, event in self.watched.events:
            by_pair.setdefault(labels.get(key, key), []).append(event)
        return by_pair

    @property
    def verdict(self) -> str:
        orders = count(len(self.orders), "order") if len(self.orders) else "No orders"
        sentences = [f"{orders} after the close of {show(self.watched.time, 'time')}."]
        if self.skipped:
            sentences.append(
                f"{count(len(self.skipped), 'pair')} of {len(self.pairs):,} could not be decided."
            )
        late = [label_of(each) for each in self.watched.followers if each.bars]
        if self.watched.again and not self.holdings and (len(self.orders) or late):
            since = (
                f"This day was run before, and only {', '.join(late)} changed since"
                if late
                else "They were given before"
            )
            sentences.append(f"{since}: do not place an order twice.")
        return " ".join(sentences)

    @cached_property
    def _by_symbol(self) -> dict[str, list[tuple[Follower, int]]]:
        found: dict[str, list[tuple[Follower, int]]] = {}
        for each in self.watched.followers:
            for leg, symbol in enumerate(each.followed.symbols):
                found.setdefault(symbol, []).append((each, leg))
        return found


def _price(follower: Follower, leg: int) -> float:
    return (follower.followed.book.y, follower.followed.book.x)[leg]


def _target(follower: Follower, leg: int) -> float:
    """What the pair holds once every order that was printed has filled."""
    book = follower.followed.book
    return (book.shares_y, book.shares_x)[leg] + (waiting_order(book) or ("", 0.0, 0.0))[1:][leg]


def _pair_row(follower: Follower) -> dict[str, Any]:
    followed, outlook, order = follower.followed, follower.outlook, follower.order
    book = followed.book
    row: dict[str, Any] = dict(zip("yx", followed.symbols, strict=True))
    row |= {name: getattr(book, name) for name in ("shares_y", "shares_x", "equity")}
    row |= {
        "time": pd.Timestamp(book.time, unit="ms"),
        "position": ("flat", "long", "short")[book.side],
        "trade_profit": trade_profit(book) if book.side else math.nan,
        "age": book.bar - book.entry_bar if book.side else math.nan,
        "order": order.reason if order else "",
        "order_y": order.shares_y if order else 0.0,
        "order_x": order.shares_x if order else 0.0,
        "profit": followed.profit,
        "problem": follower.problem or "",
    }
    if outlook:
        row |= {"beta": outlook.beta[-1], "zscore": outlook.signals.z[-1]}
    if follower.problem:
        return row | {"waiting_for": "prices"}
    if not outlook:
        return row | {
            "waiting_for": "its warm-up" if followed.standing == LISTED else "nothing: it has left the list"
        }
    return row | dict(
        zip(("waiting_for", "trigger_below", "trigger_above"), outlook.waiting_for(book), strict=True)
    )
