"""Deciding what happened to one symbol since the last run, or else what to ask."""

import math
from copy import deepcopy
from dataclasses import dataclass, field, replace
from typing import Protocol

import pandas as pd

from robustpairs.daily.events import questions
from robustpairs.daily.events.questions import NeedsAnswer
from robustpairs.daily.events.restatements import ComparedClose, Restatement, find_restatements
from robustpairs.daily.events.state import REMEMBERED_BARS, AppliedAction, Close, SymbolState
from robustpairs.daily.events.stated import StatedActions
from robustpairs.daily.times import (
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
from robustpairs.data.corporate_actions.applying import bars_before, drop_ratio_at
from robustpairs.data.corporate_actions.event import NEAR, SPLIT, Event
from robustpairs.data.corporate_actions.evidence import DAYS_MOVE, is_nearer, is_visible
from robustpairs.data.corporate_actions.jumps import Jump, suspect_jumps
from robustpairs.data.corporate_actions.verdict import Status, Verdict
from robustpairs.data.history import History
from robustpairs.runs.list_prices import ListPrices
from robustpairs.strategies.array_engine import milliseconds

# How far the prices may differ from what the user states, before the statement looks mistyped.
_MOST_MISFIT = 1.4
# Relative tolerances: for a ratio to be exactly a stock dividend, and for a fall to match a cash dividend.
_EXACTLY, _DIVIDEND_TOLERANCE = 1e-4, 0.1
# Markets that quote in hundredths, where a hundredfold rise is more likely the unit than a split.
_QUOTED_IN_HUNDREDTHS = (".L", ".JO", ".TA")


class SharesAtStake(Protocol):
    """What the review needs to know of the shares that are held or ordered in the symbol."""

    is_listed: bool
    is_replay: bool
    next_session: Time

    def affects_shares(self, date: Time) -> bool:
        """Whether an action on that date would change any shares that are held or ordered."""

    def was_ordered_between(self, first: Time, last: Time) -> bool: ...

    @property
    def last_ordered(self) -> Time: ...


@dataclass(eq=False)
class Review:
    """The `history` with every action in it, what is now to be remembered, and what was found."""

    history: History
    state: SymbolState
    changes: list[AppliedAction] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def first_state(history: History, today: Time) -> SymbolState:
    """Start a symbol's memory some bars back, so that a jump in the latest ones is noticed."""
    closes = _closes(history, LONG_AGO, 2 * REMEMBERED_BARS)
    return SymbolState(today, today, closes[:-REMEMBERED_BARS] or closes[:1], history.currency)


def review_symbol(
    name: str,
    history: History | None,
    state: SymbolState,
    events: list[Event],
    today: Time,
    at_stake: SharesAtStake,
    prices: ListPrices,
) -> Review:
    """Find what happened to a symbol since the last run, or raise `NeedsAnswer`.

    `state` is copied, so that a question changes nothing. Without a `history`, only what the user states can
    be followed.
    """
    remembered = History(name, state.as_series().to_frame())
    prices_so_far = history or remembered
    padding = 0
    if history and state.closes and history.bars.index[0] > as_timestamp(state.time):
        # The source keeps no bar that was seen, so the new prices are judged as if they followed those.
        padding = len(remembered.bars)
        prices_so_far = replace(history, bars=pd.concat([remembered.bars, history.bars]))
    # A market's table has years of actions to come, if the run is as of an earlier day.
    splits_and_dividends = [
        event
        for event in events
        if event.moves_price and (event.is_listed or time_of(event.date) <= a_week_after(today))
    ]
    stated = StatedActions(prices_so_far, deepcopy(state), splits_and_dividends, today, at_stake.is_replay)
    stated.adjust(prices.record.hints, at_stake.affects_shares)
    adjusted = replace(stated.history, events=(*prices_so_far.events, *splits_and_dividends))
    judged = prices.with_market_falls(prices.record.covered(adjusted))
    review = _Reviewer(name, stated, judged, at_stake).review()
    if padding:
        review.history = replace(review.history, bars=review.history.bars[padding:])
    return review


class _Reviewer:
    def __init__(self, name: str, stated: StatedActions, history: History, at_stake: SharesAtStake) -> None:
        self._name = name
        self._stated = stated
        self._state = stated.state
        self._history = history
        self._today = stated.today
        self._at_stake = at_stake
        self._changes: list[AppliedAction] = []
        first_seen = self._state.closes[0].time if self._state.closes else FAR_AHEAD
        self._closes = _closes(self._history, first_seen, REMEMBERED_BARS)

    def review(self) -> Review:
        """Explain each restatement, follow the other stated actions that are due, and then look for jumps."""
        self._check_ex_dates()
        restatements, corrected = find_restatements(self._state.closes, dict(self._closes))
        for restatement in restatements:
            self._explain(restatement)
        for verdict in list(self._stated.pending):
            if time_of(verdict.action.date) <= self._today:
                self._follow_unrestated(verdict)
        self._check_sources_splits()
        self._check_jumps(min([self._state.time, *(just_before(bar.time) for bar in corrected)]))
        self._remember(restatements)
        notes = [*map(self._correction_note, corrected), *self._check_deletions()]
        return Review(self._history, self._state, self._changes, notes)

    def _check_ex_dates(self) -> None:
        """Ask about an action that the prices show on another day than its own."""
        for verdict in self._stated.pending:
            redated = verdict.redated
            if redated and (self._at_stake.is_listed or self._at_stake.affects_shares(time_of(redated.date))):
                raise NeedsAnswer(questions.about_ex_date(self._name, verdict.action, redated))

    def _explain(self, restatement: Restatement) -> None:
        """Account for a restatement by the actions dated up to today, or failing that, a week later."""
        after = restatement.last.time
        new_bars = [close.time for close in self._closes if close.time > after]
        until = restatement.next_bar or max([self._today, *new_bars[-1:]])
        try:
            self._explain_within(restatement, new_bars, until)
        except NeedsAnswer:
            if restatement.next_bar:
                raise
            # A vendor may adjust on the evening before, when the action's own date is still to come.
            self._explain_within(restatement, new_bars, a_week_after(until))

    def _explain_within(self, restatement: Restatement, new_bars: list[Time], until: Time) -> None:
        """Account for a restatement by the actions with ex-dates up to `until`, and apply it.

        Its divisor is the stated splits times the stated dividends times an unexplained rest. That rest must
        plainly be cash or a split, or else it raises `NeedsAnswer` if any shares are at stake.
        """
        after = restatement.last.time
        stated = [
            each
            for each in self._stated.pending
            if after < time_of(each.action.date) <= until and each.action not in self._stated.confirmations
        ]
        splits = [each.action for each in stated if each.action.kind == SPLIT]
        dividends = [each for each in stated if each.action.kind != SPLIT]
        source_splits = [] if splits else self._believed_source_splits(restatement, until, bool(dividends))
        stated_split = math.prod([*(each.value for each in splits), *(ratio for _, ratio in source_splits)])
        unexplained = restatement.divisor / stated_split / math.prod(each.ratio for each in dividends)

        # With no bar after it yet, the action comes after every order so far.
        date = new_bars[0] if new_bars else just_after(max(after, self._at_stake.last_ordered))
        dates = [time_of(each.action.date) for each in stated] + [time for time, _ in source_splits]
        date = min(dates, default=date)
        inferred = self._inferred_split(unexplained, restatement, [each.action for each in stated], until)
        if inferred is None and self._at_stake.affects_shares(date):
            raise NeedsAnswer(self._question(restatement, unexplained, stated_split, splits, new_bars))
        is_undated = not dates and not restatement.next_bar and len(new_bars) > 1
        is_undated_split = is_undated and inferred not in (None, 1)
        if is_undated_split and self._at_stake.was_ordered_between(date, new_bars[-1]):
            raise NeedsAnswer(questions.about_date(self._name, inferred or 1, date, new_bars[-1]))

        for verdict in stated:
            self._stated.mark_followed(verdict, verdict.ratio)
        split = stated_split * (inferred or 1.0)
        paid = math.fsum(each.action.value for each in dividends) if dividends else None
        latest = until if new_bars else max(until, a_week_after(after))
        applied = AppliedAction(after, latest, date, restatement.divisor, split, restatement.last.price, paid)
        self._apply(applied)

    def _believed_source_splits(
        self, restatement: Restatement, until: Time, has_dividend: bool
    ) -> list[tuple[Time, float]]:
        """The source's splits that fit a restatement. Odd ratios are left out: they may be spin-offs."""
        stated = self._stated.source_splits(restatement.last.time, until)
        splits = [(date, ratio) for date, ratio in stated if not ratios.is_odd_split(ratio)]
        if has_dividend:
            splits = [(date, ratio) for date, ratio in splits if ratios.unmistakable_split(ratio, 1e-6)]
        return splits if is_nearer(restatement.divisor, math.prod(ratio for _, ratio in splits)) else []

    def _inferred_split(
        self, divisor: float, restatement: Restatement, actions: list[Event], until: Time
    ) -> float | None:
        """Return the split in `divisor`, the part of a restatement that nothing stated explains.

        It is 1 if that part is cash or a rough amount's error, and None if the user must be asked.
        """
        user_splits = [action.value for action in actions if action.kind == SPLIT]
        if 1 in user_splits:
            return 1.0
        # The user's word covers a rough amount, but not what is exactly a stock dividend besides.
        is_near_enough = 1 / _MOST_MISFIT < divisor < _MOST_MISFIT
        if actions and is_near_enough and not ratios.stock_dividend(divisor, _EXACTLY):
            return 1.0
        stated = self._stated.source_splits(restatement.last.time, until)
        if user_splits or self._changed_currency() or any(ratios.is_odd_split(ratio) for _, ratio in stated):
            return None
        paid = self._stated.source_dividends(restatement.last.time, until)
        cash_in_fall = restatement.last.price / restatement.divisor * (divisor - 1)
        if paid and abs(cash_in_fall / paid - 1) < _DIVIDEND_TOLERANCE:
            return 1.0
        if ratios.is_plainly_cash(divisor, restatement.tolerance):
            return 1.0
        split = ratios.unmistakable_split(divisor, restatement.tolerance)
        if split == 1 / 100 and self._name.upper().endswith(_QUOTED_IN_HUNDREDTHS):
            return None
        return split

    def _changed_currency(self) -> bool:
        old, new = self._state.currency, self._history.currency
        return bool(old and new and old != new)

    def _question(
        self,
        restatement: Restatement,
        unexplained: float,
        stated_split: float,
        splits: list[Event],
        new_bars: list[Time],
    ) -> questions.Question:
        """Choose what to ask about a restatement that could not be explained."""
        if splits:
            return questions.about_misfit(self._name, splits[0])
        date = new_bars[0] if new_bars else self._at_stake.next_session
        if self._changed_currency():
            old, new = str(self._state.currency), str(self._history.currency)
            return questions.about_unit(self._name, old, new, date)
        return questions.about_restatement(self._name, restatement, unexplained, stated_split, date)

    def _follow_unrestated(self, verdict: Verdict) -> None:
        """Follow a stated action for which this run saw no restatement.

        If the prices lack it, it is applied. If an earlier run inferred it, that is corrected. If the prices
        should show it and do not, the user is asked.
        """
        action, ratio = verdict.action, verdict.ratio
        is_small_split = action.kind == SPLIT and not is_visible(ratio)
        if verdict.status is Status.MISSING:
            self._apply(self._as_applied(action, ratio))
        elif applied := self._stated.applied_for(action):
            self._correct(applied, action)
        elif self._is_misfit(verdict):
            raise NeedsAnswer(questions.about_misfit(self._name, action))
        elif not action.is_listed:
            is_replayed_split = is_small_split and self._at_stake.is_replay
            if not (is_replayed_split and drop_ratio_at(self._history, action.date)):
                return  # It may be misdated, or its vendor still to adjust the prices, so it stays open.
            ratio = 1.0  # They had it all along, and so had the shares that were sized on them.
        elif is_small_split and ratio != 1:
            self._apply(self._as_applied(action, 1.0))
        self._stated.mark_followed(verdict, ratio)

    def _is_misfit(self, verdict: Verdict) -> bool:
        """Whether a split that matters, and that these prices should show, has left no jump in them."""
        action = verdict.action
        should_show = action.is_listed or self._stated.history.raw or verdict.odds > 0
        is_large_split = action.kind == SPLIT and is_visible(verdict.ratio)
        return is_large_split and should_show and self._at_stake.affects_shares(time_of(action.date))

    def _as_applied(self, action: Event, divisor: float) -> AppliedAction:
        """Return the record of applying a stated action, for which our prices were divided by `divisor`."""
        date = time_of(action.date)
        at = max(bars_before(self._history, action.date) - 1, 0)
        after = min(time_of(self._history.bars.index[at]), just_before(date))
        price = self._history.bars["close"].iloc[at] * divisor
        if action.kind == SPLIT:
            return AppliedAction(after, date, date, divisor, action.value, price)
        return AppliedAction(after, date, date, divisor, 1.0, price, dividend=action.value)

    def _correct(self, applied: AppliedAction, action: Event) -> None:
        """Correct the split ratio that an earlier run inferred, by an action now stated for that span."""
        if action in self._stated.confirmations:
            return
        stated_splits = self._stated.splits_stated_for(applied)
        if action.kind == SPLIT:
            split = math.prod(stated_splits or [action.value])
            if not 1 / _MOST_MISFIT < applied.divisor / split < _MOST_MISFIT and split != 1:
                raise NeedsAnswer(questions.about_misfit(self._name, action))
        else:
            fall_in_cash = applied.price * (1 - 1 / applied.divisor)
            is_the_whole_fall = action.value > fall_in_cash / 2 > 0
            split = 1.0 if is_the_whole_fall and not stated_splits else applied.split
        if not math.isclose(split, applied.split, rel_tol=1e-5):
            restated = replace(applied, divisor=1.0, price=applied.price / applied.divisor, dividend=None)
            correction = replace(restated, split=split / applied.split, earlier_split=applied.split)
            self._changes.append(correction)
            applied.split = split

    def _apply(self, action: AppliedAction) -> None:
        self._changes.append(action)
        self._state.applied_actions.append(replace(action))  # A correction edits the one that is remembered.

    def _check_sources_splits(self) -> None:
        """Ask about a split that the source states but has not adjusted for, as in a file that only grows."""
        answered = [time_of(action.date) for action in self._stated.actions]
        for date, split in self._stated.source_splits(self._state.time, self._today):
            is_booked = any(each.spans(date) and each.split != 1 for each in self._state.applied_actions)
            if is_booked or date in answered or not self._at_stake.affects_shares(date):
                continue
            # A large one that left no jump was in the prices all along, as in a run with --end.
            fall = drop_ratio_at(self._history, as_timestamp(date)) or 1.0
            if is_nearer(fall, split) or not is_visible(split):
                raise NeedsAnswer(questions.about_sources_split(self._name, split, date))

    def _check_deletions(self) -> list[str]:
        """Ask about a split deleted from the list on the day it was followed. Return notes on later ones."""
        notes = []
        for followed in self._stated.deleted_splits():
            if followed.followed_on == self._today and self._at_stake.affects_shares(followed.date):
                raise NeedsAnswer(questions.about_deletion(self._name, followed.value, followed.date))
            if not followed.is_deleted:
                followed.is_deleted = True
                notes.append(
                    f"{self._name}'s split of {stamp(followed.date)} is no longer in the list, and stays in "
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
            if time <= after or not (self._at_stake.is_listed or self._at_stake.affects_shares(time)):
                continue
            if jump.only_if_raw and not recent.raw and not self._may_be_misdated(jump):
                continue
            previous = max(close.time for close in self._closes if close.time < time)
            on_that_bar = [each for each in self._stated.actions if previous < time_of(each.date) <= time]
            splits = [event for event in on_that_bar if event.kind == SPLIT]
            if not splits:
                raise NeedsAnswer(questions.about_jump(self._name, jump))
            if not jump.only_if_raw:
                raise NeedsAnswer(questions.about_misfit(self._name, splits[0]))

    def _may_be_misdated(self, jump: Jump) -> bool:
        """Whether a pending action has about the jump's date and size, if too loosely to be linked to it."""
        return any(
            abs(each.action.date - jump.time) <= NEAR and abs(jump.ratio / each.ratio - 1) < DAYS_MOVE
            for each in self._stated.pending
        )

    def _remember(self, restatements: list[Restatement]) -> None:
        """Keep the latest closes. Any that the source has lost since are kept too, in today's shares."""
        divisor = math.prod(each.divisor for each in restatements if each.next_bar is None)
        last = self._closes[-1].time if self._closes else LONG_AGO
        lost = [Close(close.time, close.price / divisor) for close in self._state.closes if close.time > last]
        self._state.closes = [*self._closes, *lost][-REMEMBERED_BARS:]
        self._state.currency = self._history.currency or self._state.currency

    def _correction_note(self, bar: ComparedClose) -> str:
        return (
            f"{self._name}'s close of {stamp(bar.time)} was corrected from {bar.old:.6g} to {bar.new:.6g}, "
            f"by {bar.new / bar.old - 1:+.2%}. What was decided on the old one stands."
        )


def _closes(history: History, first: Time, at_least: int) -> list[Close]:
    """Return the positive closes from the time `first` on, or of the last `at_least` bars if more."""
    times = milliseconds(history.bars.index)
    start = max(len(times) - at_least, 0)
    if math.isfinite(first):
        start = min(start, int(times.searchsorted(first)))
    closes = zip(times[start:].tolist(), history.bars["close"].to_numpy()[start:].tolist(), strict=True)
    return [Close(time, price) for time, price in closes if price > 0]
