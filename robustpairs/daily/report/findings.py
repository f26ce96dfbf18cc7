"""A watched day as tables: the orders, the pairs, and the record so far."""

import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from robustpairs.daily.account import Order
from robustpairs.daily.connection.sending import Delivery, Exposure
from robustpairs.daily.evening import Evening
from robustpairs.daily.pairs.trading import PairDay
from robustpairs.daily.tickets.brokers import BrokersFiles, files_for
from robustpairs.daily.tickets.requests import Venue
from robustpairs.daily.tickets.ticket import Ticket, tickets_for
from robustpairs.daily.times import as_timestamp
from robustpairs.daily.wording import reasons_for
from robustpairs.reports.document import show
from robustpairs.runs.wording import FILL_WORDS
from robustpairs.settings.pair_list import PairList
from robustpairs.spelling import for_caller
from robustpairs.strategies.book import trade_profit
from robustpairs.wording import count
from robustpairs.wording import listing as names_of

ORDER_COLUMNS = ("symbol", "shares", "price", "value", "when", "pairs", "reasons")
TICKET_COLUMNS = ("symbol", "action", "quantity", "price", "when", "session", "id", "pairs", "reasons")
HOLDING_COLUMNS = ("symbol", "written", "shares", "expected", "price", "close")
PAIR_COLUMNS = (
    "y",
    "x",
    "time",
    "beta",
    "zscore",
    "position",
    "shares_y",
    "shares_x",
    "trade_profit",
    "age",
    "order",
    "order_y",
    "order_x",
    "waiting_for",
    "trigger_below",
    "trigger_above",
    "equity",
    "profit",
    "problem",
    "interest",
)
_SIDES = {0: "flat", 1: "long", -1: "short"}


@dataclass(frozen=True, eq=False)
class WatchFindings:
    listing: PairList
    evening: Evening
    journal: Path
    broker: str | None
    # The warnings that the user must act on.
    alerts: tuple[str, ...]
    # What was done at the broker, if the orders were sent.
    delivery: Delivery | None = None

    @cached_property
    def pairs(self) -> pd.DataFrame:
        return pd.DataFrame([_pair_row(pair_day) for pair_day in self.evening.pairs], columns=PAIR_COLUMNS)

    @cached_property
    def skipped(self) -> dict[str, str]:
        """Why each pair could not be decided. A question that holds no pair is here under its symbol."""
        pairs = self.evening.pairs
        skipped = {pair_day.pair.label: pair_day.problem for pair_day in pairs if pair_day.problem}
        for pair_day in pairs:
            if pair_day.entry_hold and pair_day.entry_hold.needs_attention:
                skipped.setdefault(pair_day.pair.label, pair_day.entry_hold.why)
        for symbol in self.evening.symbols:
            if symbol.question and str(symbol.question) not in skipped.values():
                skipped[symbol.name] = str(symbol.question)
        return {name: for_caller(why) for name, why in skipped.items()}

    @cached_property
    def orders(self) -> pd.DataFrame:
        return self.table_of(self.evening.orders.to_place)

    @cached_property
    def tickets(self) -> pd.DataFrame:
        return self.table_of_tickets(tickets_for(self.evening.orders.to_place))

    @cached_property
    def sent(self) -> pd.DataFrame:
        return self.table_of_tickets(self.delivery.at_broker if self.delivery else [])

    @cached_property
    def exposed(self) -> pd.DataFrame:
        return pd.DataFrame(self.delivery.exposed if self.delivery else [], columns=Exposure._fields)

    @cached_property
    def brokers_files(self) -> BrokersFiles:
        if self.broker is None:
            return BrokersFiles()
        orders = self.evening.orders
        return files_for(self.broker, tickets_for(orders.to_place), self._venues, orders.new)

    @cached_property
    def _venues(self) -> dict[str, Venue]:
        return {symbol.name: Venue.of(symbol) for symbol in self.evening.symbols}

    @cached_property
    def cancel(self) -> pd.DataFrame:
        tickets = tickets_for(self.evening.orders.to_cancel)
        table = self.table_of([ticket.order for ticket in tickets])
        table["shares"] = pd.Series([ticket.shares for ticket in tickets], dtype=float)
        return table.assign(value=table["shares"] * table["price"], id=[ticket.id for ticket in tickets])

    def table_of_tickets(self, tickets: list[Ticket]) -> pd.DataFrame:
        # A withdrawn order may be in a name that its symbol has given up since.
        usual = Venue(None, (), self.listing.settings.costs.fill)
        fills = [each.order.fill(self._venues.get(each.order.symbol, usual).fill) for each in tickets]
        table = self.table_of([ticket.order for ticket in tickets]).assign(
            action=[ticket.action for ticket in tickets],
            quantity=[ticket.quantity for ticket in tickets],
            when=[FILL_WORDS[fill] for fill in fills],
            session=[ticket.order.timing.session for ticket in tickets],
            id=[ticket.id for ticket in tickets],
        )
        return table[list(TICKET_COLUMNS)]

    def table_of(self, orders: list[Order]) -> pd.DataFrame:
        rows = []
        for order in orders:
            price = self.evening.orders.prices.get(order.symbol, math.nan)
            when = ", ".join(FILL_WORDS[fill] for fill in order.fill_at) or "now"
            pairs, reasons = ", ".join(order.pairs), reasons_for(order)
            rows.append((order.symbol, order.shares, price, order.shares * price, when, pairs, reasons))
        table = pd.DataFrame(rows, columns=ORDER_COLUMNS)
        return table.astype({"shares": float, "price": float, "value": float})

    @cached_property
    def holdings(self) -> pd.DataFrame:
        rows = []
        for counted in sorted(self.evening.broker_counts, key=lambda each: each.symbol):
            holding = counted.holding
            written = holding.written if holding else ""
            price = holding.prices[0] if holding and holding.prices else math.nan
            rows.append((counted.symbol, written, counted.shares, counted.expected, price, counted.close))
        return pd.DataFrame(rows, columns=HOLDING_COLUMNS)

    @cached_property
    def record(self) -> pd.DataFrame:
        """By day watched: the profit so far, that on top of the list's cash, and the profit's two parts."""
        days = self.evening.days
        columns = {
            "profit": [day.profit for day in days],
            "equity": [day.cash + day.profit for day in days],
            "interest": [day.interest for day in days],
        }
        record = pd.DataFrame(columns, pd.DatetimeIndex([day.time for day in days], name="time"), dtype=float)
        if days[-1].interest is None:
            record.iloc[-1, record.columns.get_loc("interest")] = self.pairs["interest"].sum()
        return record.assign(trading_profit=record["profit"] - record["interest"])

    @cached_property
    def events(self) -> dict[str, list[str]]:
        """What was seen on this day, by pair."""
        labels = {pair_day.pair.key: pair_day.pair.label for pair_day in self.evening.pairs}
        by_pair: dict[str, list[str]] = {}
        for note in self.evening.notes:
            subject = labels.get(note.pair, note.pair) if note.pair else str(note.symbol)
            by_pair.setdefault(subject, []).append(note.text)
        return by_pair

    @property
    def verdict(self) -> str:
        """The report's first line: how many orders there are, and what else needs the user."""
        orders = self.evening.orders
        given = count(len(orders.to_place), "order") if orders.to_place else "No orders"
        if len(self.tickets) > len(orders.to_place):
            given += f", in {len(self.tickets):,} tickets,"
        sentences = [f"{given} after the close of {show(self.evening.time, 'time')}."]
        if self.delivery:
            sentences += _about_delivery(self.delivery)
        elif len(orders.new) < len(orders.to_place):
            which = "Those marked so were" if orders.new else "They were"
            sentences.append(f"{which} given before: do not place an order twice.")
        if orders.to_cancel and not self.delivery:
            sentences.append(f"Cancel {count(len(orders.to_cancel), 'earlier order')}.")
        undecided = sum(bool(pair_day.problem and not pair_day.decision) for pair_day in self.evening.pairs)
        if undecided:
            sentences.append(f"{count(undecided, 'pair')} of {len(self.pairs):,} could not be decided.")
        if asked := {symbol.question for symbol in self.evening.symbols if symbol.question}:
            sentences.append(f"Please answer {count(len(asked), 'question')}.")
        return " ".join(sentences)

    @property
    def headlines(self) -> list[str]:
        """What the user should hear of, the most urgent first. There is none on a quiet evening."""
        orders = self.evening.orders
        if delivery := self.delivery:
            given = [ticket for ticket in delivery.at_broker if ticket.id in delivery.posted]
            cancelled = [
                f"Cancelled: {order.shares or 0:+,.6g} {order.symbol}" for order in delivery.cancelled
            ]
        else:
            given = tickets_for(orders.new)
            cancelled = [f"Cancel: {ticket}" for ticket in tickets_for(orders.to_cancel)]
        asked = {for_caller(str(question)): question for question in self.evening.questions}
        undecided = {label: why for label, why in self.skipped.items() if why not in asked}
        lines = [
            *self.alerts,
            *(f"A question about {question.symbol}: {question.text}" for question in asked.values()),
            *(f"{label}: no new order, because {why}." for label, why in undecided.items()),
            *cancelled,
            *(f"Order: {ticket}" for ticket in given),
        ]
        return [self.verdict, *lines] if lines else []

    @property
    def needs_attention(self) -> bool:
        """Whether there is news, or an order that the user may have yet to place."""
        return bool(self.headlines or (self.evening.orders.to_place and not self.delivery))


def _about_delivery(delivery: Delivery) -> list[str]:
    account = "your live account" if delivery.is_live else "your paper account"
    earlier = sum(ticket.id not in delivery.posted for ticket in delivery.at_broker)
    sentences = []
    if sent := len(delivery.at_broker) - earlier:
        sentences.append(f"Sent {sent:,} to {account} at Alpaca.")
    if earlier:
        sentences.append(f"Alpaca had {earlier:,} already.")
    if delivery.cancelled:
        sentences.append(f"Cancelled {count(len(delivery.cancelled), 'order')}.")
    if delivery.exposed:
        sentences.append(f"You will be exposed in {names_of([each.symbol for each in delivery.exposed])}.")
    return sentences


def _pair_row(pair_day: PairDay) -> dict[str, Any]:
    pair, book = pair_day.pair, pair_day.pair.book
    row: dict[str, Any] = {
        "y": pair.y.symbol,
        "x": pair.x.symbol,
        "time": as_timestamp(pair.time),
        "position": _SIDES[book.side],
        "shares_y": book.shares_y,
        "shares_x": book.shares_x,
        "order": "",
        "order_y": 0.0,
        "order_x": 0.0,
        "waiting_for": pair_day.waiting_for,
        "equity": book.equity + pair_day.unbooked,
        "profit": pair.profit + pair_day.unbooked,
        "interest": pair.interest,
        "problem": for_caller(pair_day.problem or ""),
    }
    if book.side:
        row |= {"trade_profit": trade_profit(book) + pair_day.unbooked, "age": book.bar - book.entry_bar}
    if decision := pair_day.decision:
        row |= {"order": decision.reason, "order_y": decision.shares.y, "order_x": decision.shares.x}
    if pair_day.outlook:
        row |= {"beta": pair_day.outlook.beta[-1], "zscore": pair_day.outlook.signals.z[-1]}
    if pair_day.is_paused and not pair_day.problem and not any(pair.wanted):
        row["waiting_for"] = "nothing: it is paused"
    elif pair_day.outlook and not pair_day.problem:
        row["waiting_for"], row["trigger_below"], row["trigger_above"] = pair_day.outlook.waiting_for(book)
    return row
