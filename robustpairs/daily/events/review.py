"""Deciding what happened to one symbol since the last run, or else what to ask."""

import math
from copy import deepcopy
from dataclasses import dataclass, field, replace
from typing import Protocol

import pandas as pd

from robustpairs.daily.events import questions
from robustpairs.daily.events.memory import REMEMBERED_BARS, Booking, Change, Close, Memory
from robustpairs.daily.events.questions import Doubt
from robustpairs.daily.events.restatements import Compared, Restatement, find_restatements
from robustpairs.daily.events.stated import StatedEvents, Statement
from robustpairs.daily.times import (
    A_WEEK,
    FAR_AHEAD,
    LONG_AGO,
    Time,
    a_week_after,
    as_timestamp,
    just_after,
    just_before,
    stamp,
    time_of,
)
from robustpairs.data.corporate_actions import ratios
from robustpairs.data.corporate_actions.applying import bars_before, fall_at
from robustpairs.data.corporate_actions.event import SPLIT, Event
from robustpairs.data.corporate_actions.evidence import is_nearer, is_visible
from robustpairs.data.corporate_actions.jumps import Jump, suspect_jumps
from robustpairs.data.history import History
from robustpairs.runs.list_prices import ListPrices
from robustpairs.strategies.array_engine import milliseconds

# How far the prices may differ from what the user states, before the statement looks mistyped.
_LEEWAY = 1.4
_EXACTLY = 1e-4
_DAYS_MOVE = 0.06
# Markets that quote in hundredths, where a hundredfold rise is more likely the unit than a split.
_QUOTED_IN_HUNDREDTHS = (".L", ".JO", ".TA")


class Stake(Protocol):
    """What the review needs to know of the shares at stake."""

    def matters(self, date: Time) -> bool:
        """Whether an event on that date would change any shares that are held or ordered."""

    def was_ordered_between(self, first: Time, last: Time) -> bool: ...

    @property
    def last_ordered(self) -> Time: ...

    @property
    def is_listed(self) -> bool: ...

    @property
    def is_replay(self) -> bool: ...

    @property
    def next_session(self) -> Time: ...


@dataclass(eq=False)
class Review:
    """The `history` with every event in it, what is now to be remembered, and what was found."""

    history: History
    memory: Memory
    changes: list[Change] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def first_memory(history: History | None, today: Time) -> Memory:
    """Start a symbol's memory some bars back, so that a jump in the latest ones is noticed."""
    if history is None:
        return Memory(today, today)
    closes = _closes(history, LONG_AGO, 2 * REMEMBERED_BARS)
    return Memory(today, today, closes[:-REMEMBERED_BARS] or closes[:1], history.currency)


def review_symbol(
    name: str,
    history: History | None,
    memory: Memory,
    events: list[Event],
    today: Time,
    stake: Stake,
    prices: ListPrices,
) -> Review:
    """Find what happened to a symbol, or raise `Doubt`. `memory` stays, so that a doubt changes nothing.

    Without a `history`, only what the user states can be followed.
    """
    stand_in = _stand_in(name, memory)
    known = history or stand_in
    padding = 0
    if history and memory.closes and history.bars.index[0] > as_timestamp(memory.time):
        # The source keeps no bar that was seen, so the new prices are judged as if they followed those.
        padding = len(stand_in.bars)
        known = replace(history, bars=pd.concat([stand_in.bars, history.bars]))
    # A market's table has years of events to come, if the run is as of an earlier day.
    amounts = [
        event
        for event in events
        if event.moves_price and (event.is_listed or time_of(event.date) <= a_week_after(today))
    ]
    stated = StatedEvents(known, deepcopy(memory), amounts, today, stake.is_replay)
    stated.adjust(prices.record.hints, stake.matters)
    judged = prices.with_market_falls(prices.record.covered(replace(stated.history, events=tuple(amounts))))
    review = _Reviewer(name, stated, judged, stake).review()
    if padding:
        review.history = replace(review.history, bars=review.history.bars[padding:])
    return review


class _Reviewer:
    def __init__(self, name: str, stated: StatedEvents, history: History, stake: Stake) -> None:
        self._name = name
        self._stated = stated
        self._memory = stated.memory
        self._history = history
        self._today = stated.today
        self._stake = stake
        self._changes: list[Change] = []
        first_seen = self._memory.closes[0].time if self._memory.closes else FAR_AHEAD
        self._closes = _closes(self._history, first_seen, REMEMBERED_BARS)

    def review(self) -> Review:
        restatements, corrected = find_restatements(self._memory.closes, dict(self._closes))
        for restatement in restatements:
            self._explain(restatement)
        for statement in list(self._stated.statements):
            if statement.date <= self._today:
                self._follow_late(statement)
        self._check_sources_splits()
        self._check_jumps(min([self._memory.time, *(just_before(bar.time) for bar in corrected)]))
        self._remember(restatements)
        notes = [*map(self._correction, corrected), *self._check_deletions()]
        return Review(self._history, self._memory, self._changes, notes)

    def _explain(self, restatement: Restatement) -> None:
        """Follow a restatement of the history, as what is stated about its days or as its ratio shows."""
        after = restatement.last.time
        new_bars = [close.time for close in self._closes if close.time > after]
        until = restatement.next_bar or max([self._today, *new_bars[-1:]])
        try:
            self._explain_within(restatement, new_bars, until)
        except Doubt:
            if restatement.next_bar:
                raise
            # A vendor may adjust on the evening before, when the event's own date is still to come.
            self._explain_within(restatement, new_bars, a_week_after(until))

    def _explain_within(self, restatement: Restatement, new_bars: list[Time], until: Time) -> None:
        after = restatement.last.time
        statements = [
            each
            for each in self._stated.statements
            if after < each.date <= until and not each.confirms_a_jump
        ]
        user_splits = [each.split for each in statements if each.split is not None]
        dividends = [each for each in statements if each.split is None]
        source_splits = [] if user_splits else self._believed_source_splits(restatement, until, dividends)
        stated_split = math.prod([*user_splits, *(ratio for _, ratio in source_splits)])
        rest = restatement.divisor / stated_split / math.prod(each.divisor for each in dividends)

        # With no bar after it yet, the event comes after every order so far.
        date = new_bars[0] if new_bars else just_after(max(after, self._stake.last_ordered))
        dates = [each.date for each in statements] + [time for time, _ in source_splits]
        date = min(dates, default=date)
        inferred = self._split_in(rest, restatement, statements, until)
        if inferred is None and self._stake.matters(date):
            raise Doubt(self._question(restatement, rest, stated_split, statements, new_bars))
        is_undated = not dates and not restatement.next_bar and len(new_bars) > 1
        if is_undated and inferred not in (None, 1) and self._stake.was_ordered_between(date, new_bars[-1]):
            raise Doubt(questions.about_date(self._name, inferred or 1, date, new_bars[-1]))

        for statement in statements:
            self._stated.take(statement)
        split = stated_split * (inferred or 1.0)
        paid = math.fsum(each.event.value for each in dividends) if dividends else None
        self._book(
            Change(after, date, restatement.divisor, split, restatement.last.price, paid),
            until if new_bars else max(until, a_week_after(after)),
        )

    def _believed_source_splits(
        self, restatement: Restatement, until: Time, dividends: list[Statement]
    ) -> list[tuple[Time, float]]:
        """Sources state some spin-offs as splits. So an odd ratio is not believed, and the user wins."""
        stated = self._stated.source_splits(restatement.last.time, until)
        splits = [(date, ratio) for date, ratio in stated if not ratios.is_odd_split(ratio)]
        if dividends:
            splits = [(date, ratio) for date, ratio in splits if ratios.unmistakable_split(ratio, 1e-6)]
        return splits if is_nearer(restatement.divisor, math.prod(ratio for _, ratio in splits)) else []

    def _split_in(
        self, divisor: float, restatement: Restatement, statements: list[Statement], until: Time
    ) -> float | None:
        """The split in a fall that nothing stated accounts for: 1 for none, and None if that is in doubt."""
        user_splits = [each.split for each in statements if each.split is not None]
        if 1 in user_splits:
            return 1.0
        # The user's word covers a rough amount, but not what is exactly a stock dividend besides.
        is_near_enough = 1 / _LEEWAY < divisor < _LEEWAY and not ratios.stock_dividend(divisor, _EXACTLY)
        if statements and is_near_enough:
            return 1.0
        stated = self._stated.source_splits(restatement.last.time, until)
        if user_splits or self._changed_currency() or any(ratios.is_odd_split(ratio) for _, ratio in stated):
            return None
        paid = self._stated.source_dividends(restatement.last.time, until)
        cash_in_fall = restatement.last.price / restatement.divisor * (divisor - 1)
        if paid and abs(cash_in_fall / paid - 1) < 0.1:
            return 1.0
        if ratios.is_plainly_cash(divisor, restatement.tolerance):
            return 1.0
        split = ratios.unmistakable_split(divisor, restatement.tolerance)
        if split == 1 / 100 and self._name.upper().endswith(_QUOTED_IN_HUNDREDTHS):
            return None
        return split

    def _changed_currency(self) -> bool:
        old, new = self._memory.currency, self._history.currency
        return bool(old and new and old != new)

    def _question(
        self,
        restatement: Restatement,
        rest: float,
        stated_split: float,
        statements: list[Statement],
        new_bars: list[Time],
    ) -> questions.Question:
        for statement in statements:
            if statement.split is not None:
                return questions.about_misfit(self._name, statement.event)
        date = new_bars[0] if new_bars else self._stake.next_session
        if self._changed_currency():
            return questions.about_unit(
                self._name, str(self._memory.currency), str(self._history.currency), date
            )
        return questions.about_restatement(self._name, restatement, rest, stated_split, date)

    def _follow_late(self, statement: Statement) -> None:
        """Follow a statement that explains no restatement of this run: it is about earlier bars, or none."""
        booking = self._stated.booking_for(statement)
        if booking and not statement.was_unadjusted:
            self._correct(booking, statement)
        elif not (statement.event.is_listed or statement.was_unadjusted or self._is_misfit(statement)):
            if not self._stated.was_in_a_replay(statement):
                return  # It may be misdated, or its vendor still to adjust the prices, so it stays open.
            statement.divisor = 1.0  # They had it all along, and so had the shares that were sized on them.
        elif statement.divisor != 1 and (statement.split or statement.was_unadjusted):
            lacks_evidence = is_visible(statement.divisor) and not statement.was_unadjusted
            if lacks_evidence and self._stake.matters(statement.date):
                raise Doubt(questions.about_misfit(self._name, statement.event))
            if not lacks_evidence:
                self._book(self._change_stated(statement), statement.date)
        self._stated.take(statement)

    def _is_misfit(self, statement: Statement) -> bool:
        """Whether an event that matters left no jump in raw prices, which cannot have allowed for it."""
        return (
            self._stated.history.raw and is_visible(statement.divisor) and self._stake.matters(statement.date)
        )

    def _change_stated(self, statement: Statement) -> Change:
        at = max(bars_before(self._history, statement.event.date) - 1, 0)
        divisor = statement.divisor if statement.was_unadjusted else 1.0
        after = min(time_of(self._history.bars.index[at]), just_before(statement.date))
        price = self._history.bars["close"].iloc[at] * divisor
        dividend = statement.event.value if statement.split is None else None
        return Change(after, statement.date, divisor, statement.split or 1.0, price, dividend)

    def _correct(self, booking: Booking, statement: Statement) -> None:
        """What the user states wins over what was made of the same days before."""
        if statement.confirms_a_jump:
            return
        if statement.split is not None:
            split = math.prod(self._stated.splits_stated_for(booking) or [statement.split])
            if not 1 / _LEEWAY < booking.divisor / split < _LEEWAY and split != 1:
                raise Doubt(questions.about_misfit(self._name, statement.event))
        else:
            is_the_whole_fall = statement.event.value > booking.price * (1 - 1 / booking.divisor) / 2 > 0
            split = (
                1.0 if is_the_whole_fall and not self._stated.splits_stated_for(booking) else booking.split
            )
        if not math.isclose(split, booking.split, rel_tol=1e-5):
            price = booking.price / booking.divisor
            more = split / booking.split
            self._changes.append(Change(booking.after, booking.date, 1.0, more, price, None, booking.split))
            booking.split = split

    def _book(self, change: Change, until: Time) -> None:
        self._changes.append(change)
        booking = Booking(change.after, until, change.date, change.divisor, change.split, change.price)
        self._memory.bookings.append(booking)

    def _check_sources_splits(self) -> None:
        """A file that grows by a row a day may state a split that is too small to be seen in its prices."""
        answered = [time_of(event.date) for event in self._stated.events]
        for date, split in self._stated.source_splits(self._memory.time, self._today):
            is_booked = any(
                each.after < date <= each.until and each.split != 1 for each in self._memory.bookings
            )
            if is_booked or date in answered or not self._stake.matters(date):
                continue
            # A large one that left no jump was in the prices all along, as in a run with --end.
            fall = fall_at(self._history, as_timestamp(date)) or 1.0
            if is_nearer(fall, split) or not is_visible(split):
                raise Doubt(questions.about_sources_split(self._name, split, date))

    def _check_deletions(self) -> list[str]:
        """A split that is deleted on its own evening was perhaps a mistake. Later, that is tidying."""
        notes = []
        for answer in self._stated.deleted_splits():
            if answer.followed_on == self._today and self._stake.matters(answer.date):
                raise Doubt(questions.about_deletion(self._name, answer.value, answer.date))
            if not answer.is_deleted:
                answer.is_deleted = True
                notes.append(
                    f"{self._name}'s split of {stamp(answer.date)} is no longer in the list, and stays in "
                    "force. If it never happened, state split = 1 for that date."
                )
        return notes

    def _check_jumps(self, after: Time) -> None:
        """Ask about a suspect jump on any bar later than `after`."""
        if not self._closes:
            return
        first = bars_before(self._history, as_timestamp(self._closes[0].time))
        recent = replace(self._history, bars=self._history.bars[first:])
        for jump in suspect_jumps(replace(recent, raw=True)):
            time = time_of(jump.time)
            if time <= after or not (self._stake.is_listed or self._stake.matters(time)):
                continue
            if jump.only_if_raw and not recent.raw and not self._may_be_misdated(jump):
                continue
            previous = max(close.time for close in self._closes if close.time < time)
            on_that_bar = [each for each in self._stated.events if previous < time_of(each.date) <= time]
            splits = [event for event in on_that_bar if event.kind == SPLIT]
            if not splits:
                raise Doubt(questions.about_jump(self._name, jump))
            if not jump.only_if_raw:
                raise Doubt(questions.about_misfit(self._name, splits[0]))

    def _may_be_misdated(self, jump: Jump) -> bool:
        """Whether a jump fits an event that is stated for a day near it, and has left none there."""
        return any(
            abs(each.date - time_of(jump.time)) <= A_WEEK and abs(jump.ratio / each.divisor - 1) < _DAYS_MOVE
            for each in self._stated.statements
        )

    def _remember(self, restatements: list[Restatement]) -> None:
        """Keep the latest closes. Any that the source has lost since are kept too, in today's shares."""
        divisor = math.prod(each.divisor for each in restatements if each.next_bar is None)
        last = self._closes[-1].time if self._closes else LONG_AGO
        lost = [
            Close(close.time, close.price / divisor) for close in self._memory.closes if close.time > last
        ]
        self._memory.closes = [*self._closes, *lost][-REMEMBERED_BARS:]
        self._memory.currency = self._history.currency or self._memory.currency

    def _correction(self, bar: Compared) -> str:
        return (
            f"{self._name}'s close of {stamp(bar.time)} was corrected from {bar.old:.6g} to {bar.new:.6g}, "
            f"by {bar.new / bar.old - 1:+.2%}. What was decided on the old one stands."
        )


def _closes(history: History, first: Time, least: int) -> list[Close]:
    """The positive closes from the time `first` on, and in any case the `least` latest."""
    times = milliseconds(history.bars.index)
    start = max(len(times) - least, 0)
    if math.isfinite(first):
        start = min(start, int(times.searchsorted(first)))
    closes = zip(times[start:].tolist(), history.bars["close"].to_numpy()[start:].tolist(), strict=True)
    return [Close(time, price) for time, price in closes if price > 0]


def _stand_in(name: str, memory: Memory) -> History:
    """The remembered closes as a history."""
    times = pd.DatetimeIndex([as_timestamp(close.time) for close in memory.closes], name="time").as_unit("us")
    return History(
        name, pd.DataFrame({"close": [close.price for close in memory.closes]}, times, dtype=float)
    )
