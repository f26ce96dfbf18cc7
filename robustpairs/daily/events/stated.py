"""The splits and dividends that the user or the source states, and whether the prices have them yet."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from robustpairs.daily.events.memory import Answer, Booking, Memory
from robustpairs.daily.times import (
    A_WEEK,
    FAR_AHEAD,
    Time,
    as_timestamp,
    just_before,
    time_of,
)
from robustpairs.data.corporate_actions import ratios
from robustpairs.data.corporate_actions.applying import (
    Hints,
    close_before,
    divided_before,
    divided_by,
    expected_fall,
    fall_at,
    lacking_events,
    odds_of_raw,
)
from robustpairs.data.corporate_actions.event import DIVIDEND, SPLIT, Event
from robustpairs.data.corporate_actions.evidence import SURE, is_nearer, is_visible
from robustpairs.data.corporate_actions.jumps import suspect_jumps
from robustpairs.data.history import History

# No ordinary day moves a price so far, so a jump of this size outweighs all other evidence.
_UNMISTAKABLE_JUMP = 1.4
_ROUNDING = 0.002
# Every choice among so many other statements is tried.
_MOST_TOGETHER = 6


@dataclass(eq=False)
class Statement:
    """A stated event that has not been followed yet, or whose amount has been edited since."""

    event: Event
    date: Time
    # The ratio by which it lowers unadjusted prices.
    divisor: float
    # Whether the source's prices lacked it, so that they were adjusted here.
    was_unadjusted: bool = False
    # Whether it is `split = 1` on the date of a jump, and so only says that the jump was real.
    confirms_a_jump: bool = False

    @property
    def split(self) -> float | None:
        return self.event.value if self.event.kind == SPLIT else None


@dataclass(eq=False)
class StatedEvents:
    """One symbol's `history`, adjusted for all that is stated, and the statements still to be followed."""

    history: History
    memory: Memory
    events: list[Event]
    today: Time
    # Whether the source has bars after today, as in a run with --end.
    is_replay: bool
    statements: list[Statement] = field(default_factory=list)

    def adjust(self, hints: Hints, matters: Callable[[Time], bool]) -> None:
        """Put in the history each event up to today that it lacks, and list those that are to be followed.

        `matters` says whether an event on a date would change any shares.
        """
        self.history = divided_by(self.history, self._unadjusted_source_splits())
        self._follow_moved_dates()
        edited = self._forget_edited_answers()
        # As a study would judge them, which has no memory of what the prices were.
        due = [event for event in self.events if time_of(event.date) <= self.today]
        lacking = lacking_events(self.history, due, hints) if due else {}
        past = {event for event in due if self._is_past(event) and not matters(time_of(event.date))}
        self.history = divided_by(self.history, {event: lacking[event] for event in lacking if event in past})
        # The larger first, since on one date it would hide whether the smaller is lacking.
        for earlier in sorted(self.memory.answers, key=lambda each: -abs(math.log(each.divisor))):
            self._keep_adjusted(earlier)
        before_new = self.history
        new = []
        for event in self.events:
            if event in past:
                continue
            date = time_of(event.date)
            answer = self.memory.answer_to(date, event.kind)
            if answer is None:
                new.append(self._new_statement(event, date, before_new))
            elif event in edited:
                self.statements.append(Statement(event, date, answer.divisor))
        for statement in new:
            if statement.date <= self.today and self._is_unadjusted(
                statement, new, before_new, statement.event in lacking
            ):
                self.history = divided_before(self.history, statement.event.date, statement.divisor)
                statement.was_unadjusted = True
        self.statements += new

    def deleted_splits(self) -> list[Answer]:
        """The splits that were followed, and that the list no longer has."""
        dates = {time_of(event.date) for event in self.events}
        deleted = [answer for answer in self.memory.answers if answer.date not in dates]
        return [answer for answer in deleted if answer.kind == SPLIT and answer.value != 1]

    def take(self, statement: Statement) -> None:
        """Remember that a statement has been followed."""
        self.statements.remove(statement)
        event = statement.event
        if answer := self.memory.answer_to(statement.date, event.kind):
            answer.value = event.value
        else:
            real_fall = fall_at(self.history, event.date)
            self.memory.answers.append(
                Answer(statement.date, event.kind, event.value, statement.divisor, real_fall, self.today)
            )

    def was_in_a_replay(self, statement: Statement) -> bool:
        """Whether a small split came on a replayed day. A later run could not tell that from a missed one."""
        is_small_split = statement.split is not None and not is_visible(statement.divisor)
        return is_small_split and self.is_replay and fall_at(self.history, statement.event.date) is not None

    def booking_for(self, statement: Statement) -> Booking | None:
        """The change already followed that a statement is about, if there is one."""
        for booking in reversed(self.memory.bookings):
            if booking.after < statement.date <= booking.until:
                return booking
        # Or it is a split that was followed, under a slightly different date.
        for booking in reversed(self.memory.bookings):
            is_near = booking.after - A_WEEK < statement.date <= booking.until + A_WEEK
            if (
                is_near
                and booking.split != 1
                and math.isclose(statement.split or 1, booking.split, rel_tol=1e-5)
                and not self.splits_stated_for(booking)
            ):
                return booking
        return None

    def splits_stated_for(self, booking: Booking) -> list[float]:
        return [
            event.value
            for event in self.events
            if event.kind == SPLIT and booking.after < time_of(event.date) <= booking.until
        ]

    def source_splits(self, after: Time, until: Time) -> list[tuple[Time, float]]:
        """The date and the ratio of each split that the source states in that span."""
        splits = [(time_of(time), float(ratio)) for time, ratio in self.history.splits.items()]
        return [(date, ratio) for date, ratio in splits if after < date <= until]

    def source_dividends(self, after: Time, until: Time) -> float:
        dividends = self.history.dividends.items()
        return math.fsum(cash for time, cash in dividends if after < time_of(time) <= until)

    def _is_past(self, event: Event) -> bool:
        """Whether an event came before all that is remembered, so that it only shapes the history."""
        date = time_of(event.date)
        first = min([self.memory.since, *(close.time for close in self.memory.closes[:1])])
        return date <= first and self.memory.answer_to(date, event.kind) is None

    def _unadjusted_source_splits(self) -> dict[Event, float]:
        """A source may state a large split some hours before it adjusts its prices. Find any such."""
        stated = [time_of(event.date) for event in self.events]
        return {
            Event(self.history.name, as_timestamp(date), SPLIT, ratio): ratio
            for date, ratio in self.source_splits(self.memory.since, FAR_AHEAD)
            if max(ratio, 1 / ratio) >= _UNMISTAKABLE_JUMP
            and date not in stated
            and is_nearer(fall_at(self.history, as_timestamp(date)) or 1.0, ratio)
        }

    def _follow_moved_dates(self) -> None:
        """An event whose date has been corrected is still the one event."""
        listed = {(time_of(event.date), event.kind): event.value for event in self.events}
        for answer in self.memory.answers:
            if (answer.date, answer.kind) in listed:
                continue
            for (date, kind), value in listed.items():
                is_alike = (kind, value) == (answer.kind, answer.value) and abs(
                    date - answer.date
                ) < 2 * A_WEEK
                if is_alike and self.memory.answer_to(date, kind) is None:
                    for booking in self.memory.bookings:
                        if booking.after < answer.date <= booking.until:
                            booking.after = min(booking.after, just_before(date))
                            booking.until = max(booking.until, date)
                    answer.date = date
                    answer.real_fall = None
                    break

    def _forget_edited_answers(self) -> list[Event]:
        """Returns the events whose amount was edited. One that had changed no price counts as new."""
        edited = []
        for event in self.events:
            answer = self.memory.answer_to(time_of(event.date), event.kind)
            if answer and answer.value != event.value:
                edited.append(event)
                if answer.divisor == 1:
                    self.memory.answers.remove(answer)
        return edited

    def _keep_adjusted(self, answer: Answer) -> None:
        """Adjust for an event that was followed on an earlier run, unless the vendor has by now."""
        if answer.divisor == 1:
            return
        date = as_timestamp(answer.date)
        fall = fall_at(self.history, date)
        if fall is not None and answer.real_fall is not None:
            lacks_it = is_nearer(fall / answer.real_fall, answer.divisor)
        else:
            lacks_it = is_nearer(1 / self._restated_by(self.history, answer.date), answer.divisor)
        if lacks_it:
            self.history = divided_before(self.history, date, answer.divisor)
        if answer.real_fall is None:
            answer.real_fall = fall_at(self.history, date)

    def _new_statement(self, event: Event, date: Time, history: History) -> Statement:
        last_close = close_before(history, event.date)
        if event.kind == DIVIDEND:
            last_close *= self._restated_by(history, date)  # The cash was paid on the price as it was.
        confirms_a_jump = event.kind == SPLIT and event.value == 1 and _has_jump_at(history, event)
        return Statement(event, date, expected_fall(event, last_close), confirms_a_jump=confirms_a_jump)

    def _is_unadjusted(
        self, statement: Statement, new: list[Statement], history: History, looks_lacking: bool
    ) -> bool:
        """Whether the source's prices lack an event. `looks_lacking` is what they say without any memory."""
        if statement.divisor == 1:
            return False
        was_restated = self._was_restated_for(statement, new, history)
        fall = fall_at(history, statement.event.date)
        if fall is not None and is_visible(statement.divisor):
            is_large = max(statement.divisor, 1 / statement.divisor) >= _UNMISTAKABLE_JUMP
            has_jump = is_nearer(fall, statement.divisor) or (history.raw and looks_lacking)
            return has_jump and (is_large or not was_restated)
        if was_restated or self.booking_for(statement):
            return False
        if looks_lacking or statement.date <= self.memory.since:
            return looks_lacking
        # A small one hides in the day's move. Had the vendor adjusted for it, a run would have seen that,
        # unless old days are replayed on prices that were adjusted since.
        event = statement.event
        if event.is_listed or (fall is None and history.raw):
            return True
        # A vendor that adjusts for others may yet miss a small split, and the broker will not.
        return event.kind == SPLIT and not self.is_replay and odds_of_raw(history, [event], SPLIT) > -SURE

    def _was_restated_for(self, statement: Statement, new: list[Statement], history: History) -> bool:
        """Whether the history's fall is better explained with this statement in it than without it.

        The vendor may also have adjusted for any of the other `new` statements, or for a plain split.
        """
        restated_by = self._restated_by(history, statement.date)
        seen = [close.time for close in self.memory.closes if close.time < statement.date]
        others = [each.divisor for each in new if each is not statement and seen and each.date > seen[0]][
            :_MOST_TOGETHER
        ]
        products = [
            math.prod(some) for count in range(len(others) + 1) for some in combinations(others, count)
        ]

        def misfit(divisor: float) -> float:
            return min(_unexplained(divisor / product) for product in products)

        return misfit(restated_by / statement.divisor) < misfit(restated_by)

    def _restated_by(self, history: History, date: Time) -> float:
        """By how much the history has fallen since it was seen, before `date`. It is 1 if that is unknown."""
        times = history.bars.index.values.astype("datetime64[ms]").astype(float)
        closes = history.bars["close"].to_numpy()
        falls = []
        for seen in self.memory.closes:
            at = int(times.searchsorted(seen.time))
            if seen.time < date and at < len(times) and times[at] == seen.time and closes[at] > 0:
                falls.append(seen.price / closes[at])
        return float(np.median(falls)) if falls else 1.0


def _has_jump_at(history: History, event: Event) -> bool:
    later = history.bars.index[history.bars.index >= event.date]
    return any(jump.time in later[:1] for jump in suspect_jumps(history))


def _unexplained(divisor: float) -> float:
    """How far a fall is from none at all. An unstated split explains one nearly as well as a stated one."""
    return _ROUNDING if ratios.split_near(divisor, _ROUNDING) else abs(math.log(divisor))
