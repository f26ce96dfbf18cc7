"""One run's work on one symbol: load its prices, and follow its corporate actions or ask about them."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from robustpairs.daily.account import Order, Position
from robustpairs.daily.events.questions import NeedsAnswer, Question
from robustpairs.daily.events.restatements import NOISE
from robustpairs.daily.events.review import first_state, review_symbol
from robustpairs.daily.events.state import AppliedAction, Close
from robustpairs.daily.pairs.restating import book_leg, restate, trades_whole_shares
from robustpairs.daily.pairs.state import Leg, WatchedPair
from robustpairs.daily.sessions import DAY, NEXT_BAR, Now, Schedule
from robustpairs.daily.times import FAR_AHEAD, LONG_AGO, Time, as_timestamp, just_after, time_of
from robustpairs.data.clocks import session_close
from robustpairs.data.corporate_actions import ratios
from robustpairs.data.corporate_actions.applying import ended
from robustpairs.data.corporate_actions.by_symbol import Events
from robustpairs.data.corporate_actions.event import DIVIDEND, RENAMED, Event
from robustpairs.data.history import History
from robustpairs.data.sources.yahoo_client import YahooUnavailableError
from robustpairs.data.stale_bars import without_halts
from robustpairs.errors import RobustPairsError
from robustpairs.runs.list_prices import ListPrices
from robustpairs.strategies.array_engine import milliseconds
from robustpairs.symbols.identity import symbol_key
from robustpairs.wording import when


@dataclass(eq=False)
class SymbolDay:
    """A symbol during one run. `legs` are those of the journal's open pairs that are in it."""

    position: Position
    events: list[Event]
    start: Any = None
    legs: list[tuple[WatchedPair, Leg]] = field(default_factory=list)
    is_listed: bool = False
    # As its source quotes them, then with every action in them and no halts, and then in the list's currency.
    quoted: History | None = None
    adjusted: History | None = None
    history: History | None = None
    # Why it has no prices.
    failure: str | None = None
    # While there is one, the symbol's pairs are held.
    question: Question | None = None
    # What each share was worth when it was bought out, for cash or for stock.
    payout: float | None = None
    notes: list[str] = field(default_factory=list)
    # The first session to come.
    next_session: Time = FAR_AHEAD
    # Whether its source failed as a whole, which says nothing about the symbol.
    is_source_down: bool = False
    # Whether its source has bars that are later than the run's --end.
    is_replay: bool = False
    # The `fill` that its pairs trade by, and whether the broker has just refused an order in it.
    usual_fill: str = "close"
    is_refused: bool = False

    @property
    def name(self) -> str:
        return self.position.name

    @property
    def names(self) -> list[str]:
        """All its stated names, since a broker may take up a new one a day before or after the list does."""
        names = {symbol_key(self.name): self.name}
        for event in self.events:
            if event.kind == RENAMED:
                for name in (event.symbol, event.value):
                    names.setdefault(symbol_key(name), name)
        return list(names.values())

    @property
    def price(self) -> float:
        return self.position.state.price if self.payout is None else self.payout

    @property
    def last_bar(self) -> pd.Timestamp | None:
        return self.quoted.bars.index[-1] if self.quoted else None

    @property
    def is_halted(self) -> bool:
        """Whether its last bar is stale: the same price again, with no volume."""
        return self.quoted is not None and without_halts(self.quoted).bars.index[-1] != self.last_bar

    @property
    def last_ordered(self) -> Time:
        return self.position.balances[-1].time if self.position.balances else LONG_AGO

    @property
    def is_held(self) -> bool:
        """Whether any of its shares are held or ordered."""
        return self.affects_shares(FAR_AHEAD)

    @property
    def is_in_whole_shares(self) -> bool:
        """Whether a split rounds it to whole shares. It does unless all its pairs trade fractions."""
        return any(trades_whole_shares(pair, leg) for pair, leg in self.legs) or not self.legs

    @property
    def ending(self) -> Event | None:
        """Its buy-out or merger, if one is stated.

        One in the user's list always counts. One in a table of actions does not if it is older than all the
        symbol's bars, since the ticker has then been reused.
        """
        for event in self.events:
            if event.ends_symbol:
                is_after_last_close = self.position.state.time < time_of(event.date)
                is_its_own = self.quoted.ending if self.quoted else is_after_last_close
                return event if event.is_listed or is_its_own else None
        return None

    def stated_dividends(self, today: Time) -> dict[Time, float]:
        """Return the cash a share, as paid at the time, by each ex-date since the symbol has been watched."""
        paid = {}
        if quoted := self.quoted:
            for date, cash in quoted.dividends.items():
                later_splits = quoted.splits[quoted.splits.index > date].prod() if quoted.adjusted else 1.0
                paid[time_of(date)] = float(cash * later_splits)
        paid |= {time_of(event.date): event.value for event in self.events if event.kind == DIVIDEND}
        return {date: paid[date] for date in sorted(paid) if self.position.state.since < date <= today}

    def affects_shares(self, date: Time) -> bool:
        """Whether an action on that date would change any shares that are held or ordered."""
        for pair, leg in self.legs:
            booked = book_leg(pair, leg)
            sized_on = pair.sized_on if booked.shares else pair.book.time
            is_wanted = any(pair.wanted) and (booked.target or booked.planned)
            if (booked.shares or is_wanted) and sized_on < date:
                return True
        return self.position.shares_before(date) != 0

    def was_ordered_between(self, first: Time, last: Time) -> bool:
        return any(first <= balance.time < last for balance in self.position.balances)

    def has_stopped(self, day: Time) -> bool:
        """Whether it has had prices, and lacks one for `day` although its source is working."""
        state = self.position.state
        return bool(state.closes) and state.time < day and not self.is_source_down

    def has_older_prices_than(self, others: list["SymbolDay"]) -> bool:
        return any(other.position.state.time > self.position.state.time for other in others)

    def first_bar_after(self, time: Time) -> Time:
        """Its first bar after that time, or the next session if it has none yet."""
        assert self.history
        times = milliseconds(self.history.bars.index)
        return Time(float(next(iter(times[times > time]), self.next_session)))

    def session_of(self, order: Order) -> pd.Timestamp:
        """The date on which an order was to fill. With no calendar, only the bars tell of a holiday."""
        times = self.quoted.bars.index if self.quoted else pd.DatetimeIndex([])
        if order.timing.session == NEXT_BAR:
            earliest = as_timestamp(just_after(order.timing.bar))
        else:
            earliest = pd.Timestamp(order.timing.session)
        at = times.searchsorted(earliest)
        return (times[at] if at < len(times) else earliest).normalize()

    def equal_closes(self, closes: list[Close]) -> int:
        """How many of these closes its source has too, or 0 if it contradicts any."""
        assert self.quoted
        quoted_closes = self.quoted.bars["close"].reindex([as_timestamp(close.time) for close in closes])
        errors = (quoted_closes / [close.price for close in closes] - 1).abs().dropna()
        return len(errors) if (errors <= NOISE).all() else 0

    def load(self, prices: ListPrices, now: Now, calendar: str | None) -> None:
        """Fetch its prices up to the last finished bar, and set its schedule, or else its `failure`."""
        position = self.position
        try:
            quoted = ended(prices.quoted(position.price_source, self.start), self.events)
            _check_not_in_the_future(quoted, now)
            quoted = _finished(quoted, calendar or quoted.exchange, now)
            prices.converted(quoted, position.price_source, self.start)  # so that a missing rate fails here
        except RobustPairsError as error:
            self.failure = str(error).rstrip(".")
            self.is_source_down = isinstance(error, YahooUnavailableError)
            position.schedule = replace(position.schedule, exchange=calendar or position.schedule.exchange)
            return
        self.quoted = quoted
        self.is_replay = prices.goes_past_the_end(position.price_source, self.start)
        position.schedule = Schedule.of(quoted.bars.index.values, calendar or quoted.exchange)

    def take_name(self, events: Events, today: Time, is_file: bool) -> None:
        """Name it as its source spells it, or as a stated renaming has it today, and its pairs' legs too."""
        position = self.position
        spelt = self.quoted.name if self.quoted and not is_file else position.name
        name = events.name_on(spelt, as_timestamp(today))
        if events.name_on(position.name, as_timestamp(today)) != position.name and position.state.closes:
            self.notes.append(f"{position.name} goes on as {name}.")
        position.rename(name)
        for _, leg in self.legs:
            leg.symbol = name

    def follow_events(self, prices: ListPrices, today: Time, last_day: Time) -> None:
        """Change the position and the pairs' books as its corporate actions require, or set `question`."""
        position = self.position
        self._prepare_state(prices, today, last_day)
        if not self.quoted and not position.state.closes:
            return
        try:
            review = review_symbol(self.name, self.quoted, position.state, self.events, today, self, prices)
        except NeedsAnswer as doubt:
            self.question = doubt.question
            return
        last_seen = position.state.time
        position.state = review.state
        self.notes += review.notes
        for change in review.changes:
            self._apply_action(change)
        if self.quoted:
            adjusted = replace(review.history, name=self.name)
            self.history = prices.converted(adjusted, position.price_source, self.start)
            self.adjusted = without_halts(adjusted)
            self._follow_rate(adjusted, self.history, last_seen)

    def _prepare_state(self, prices: ListPrices, today: Time, last_day: Time) -> None:
        """Reset its remembered closes if it is new, or was not watched lately and is not held.

        A state from version 1 of the journal has converted closes, which are put back in the source's
        currency.
        """
        state = self.position.state
        missed_a_run = state.until < last_day
        was_idle = missed_a_run and not self.legs and not self.affects_shares(just_after(state.time))
        if self.quoted and (not state.closes or was_idle):
            fresh = first_state(self.quoted, today)
            self.position.state = state = replace(
                fresh, applied_actions=state.applied_actions, followed_actions=state.followed_actions
            )
        elif self.quoted and state.rate is None:
            converted = prices.converted(self.quoted, self.position.price_source, self.start)
            state.closes = [
                Close(close.time, close.price / _rate_at(self.quoted, converted, close.time))
                for close in state.closes
            ]
            state.rate = _rate_at(self.quoted, converted, state.time)
        state.until = max(state.until, today)

    def _apply_action(self, change: AppliedAction) -> None:
        """Apply a split or a dividend to the position and to its pairs' books, and write the user a note."""
        position = self.position
        before = position.shares
        last_order = position.placed_order
        position.follow_split(change, self.is_in_whole_shares)
        for pair, leg in self.legs:
            restate(pair, leg, change, position.state.rate or 1.0)

        if change.divisor == 1:
            opening = f"An event corrects {self.name}'s shares"
        else:
            opening = f"{self.name}'s past prices were restated by a factor of {1 / change.divisor:.6g}"
        if change.split == 1:
            self.notes.append(
                f"{opening}, as by a dividend. The shares stay, and the difference counts as cash."
            )
            return
        sentences = [f"{opening}, as by a {ratios.in_words(change.split)} split."]
        if before != position.shares:
            sentences.append(f"Your {before:,.6g} shares became {position.shares:,.6g}.")
        if last_order and change.after <= last_order.given < change.date:
            ordered = last_order.shares
            sentences.append(
                f"The last order, for {ordered:+,.6g}, counts as one for {ordered * change.split:+,.6g}."
            )
        if self.affects_shares(change.date):
            sentences.append("Check your shares at your broker.")
        self.notes.append(" ".join(sentences))

    def _follow_rate(self, quoted: History, converted: History, last_seen: Time) -> None:
        """Restate its pairs' books if the last seen bar's exchange rate has changed. No share changes."""
        state = self.position.state
        divisor = (state.rate or 1.0) / _rate_at(quoted, converted, last_seen)
        state.rate = _rate_at(quoted, converted, state.time)
        if abs(divisor - 1) > NOISE and self.legs:
            for pair, leg in self.legs:
                restate(pair, leg, AppliedAction.of_every_price(divisor), 1.0)
            self.notes.append(
                f"{self.name} is converted at {1 / divisor:.6g} times its earlier rate. The shares stay."
            )


def _check_not_in_the_future(history: History, now: Now) -> None:
    """Refuse a misdated row, which would take the journal to a day from which there is no way back."""
    last = history.bars.index[-1]
    if now.end is None and last > now.clock + DAY:
        raise RobustPairsError(
            f"{history.name} has a bar dated {when(last)}, which is in the future. Correct that row"
        )


def _finished(history: History, exchange: str | None, now: Now) -> History:
    """Leave out a daily bar whose session is still open, since its close is only the latest price."""
    last = history.bars.index[-1]
    if exchange is None or history.intraday or len(history.bars) < 2 or last < now.clock - 2 * DAY:
        return history
    if now.end is not None and now.clock < Schedule(exchange).session_on(last).opens:
        return history  # These are made-up prices, run as of a day to come.
    close = session_close(exchange, last)
    if close is None or close <= now.clock:
        return history
    warning = f"The bar of {history.name!r} for {when(last)} is left out, since that session has not closed."
    return replace(history, bars=history.bars[:-1], warnings=(*history.warnings, warning))


def _rate_at(quoted: History, converted: History, time: Time) -> float:
    """The rate of exchange on the last bar up to `time`, or else on the first that has one."""
    if converted.bars is quoted.bars:
        return 1.0
    rates = (converted.bars["close"] / quoted.bars["close"]).dropna()
    earlier = rates[rates.index <= as_timestamp(time)] if math.isfinite(time) else rates[:0]
    return float(earlier.iloc[-1] if len(earlier) else rates.iloc[0])
