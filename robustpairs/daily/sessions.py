"""When an order is due: by an exchange's calendar where one is known, and by a plain rule otherwise."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from robustpairs.daily.times import MILLISECONDS_A_DAY, Time, as_timestamp, time_of
from robustpairs.data.clocks import Session, sessions_in
from robustpairs.data.frequency import bar_seconds, weekdays
from robustpairs.errors import RobustPairsError
from robustpairs.wording import when

DAY = pd.Timedelta(days=1)
# The plain rule opens a session at this hour on each weekday, by this computer's clock.
PLAIN_OPENING = pd.Timedelta(hours=9)
PLAIN_CLOSING = pd.Timedelta(hours=16)
# A session this long opens as the one before it closes.
_ROUND_THE_CLOCK = pd.Timedelta(hours=23)
MONDAY_TO_FRIDAY = (0, 1, 2, 3, 4)
# What stands for the session where bars are shorter than a day.
NEXT_BAR = "next bar"
_RECENT_BARS = 60


def read_clock() -> pd.Timestamp:
    """The present, in UTC."""
    return pd.Timestamp.now("UTC").tz_localize(None).floor("s")


@dataclass(frozen=True)
class Now:
    """When a run takes place: by the `clock`, in UTC, unless it is run as of an `end`."""

    clock: pd.Timestamp
    end: pd.Timestamp | None

    @property
    def as_of(self) -> pd.Timestamp | None:
        """`end`, where a date stands for its last second."""
        if self.end is not None and self.end == self.end.normalize():
            return self.end + DAY - pd.Timedelta(seconds=1)
        return self.end

    @property
    def local(self) -> pd.Timestamp:
        """The clock as this computer shows it."""
        moment = self.clock.to_pydatetime().replace(tzinfo=dt.UTC)
        return pd.Timestamp(moment.astimezone().replace(tzinfo=None))


@dataclass(frozen=True)
class Deadline:
    """A cut-off, kept twice: on the bars' own clock for a run with --end, and in UTC for any other run."""

    by_end: pd.Timestamp
    by_clock: pd.Timestamp

    def has_passed(self, now: Now) -> bool:
        return now.clock >= self.by_clock if now.as_of is None else now.as_of >= self.by_end


@dataclass(frozen=True)
class OrderTiming:
    """The times of an order that was given after `bar`.

    `session` is the date that it is for, in words. From `due` on it counts as placed. A second run prints it
    again only until `repeated_until`, which is earlier if a holiday comes between.
    """

    bar: Time
    session: str
    due: Deadline
    repeated_until: Deadline

    def is_due(self, latest_bar: Time, now: Now) -> bool:
        return latest_bar > self.bar or self.due.has_passed(now)


@dataclass(frozen=True)
class Schedule:
    """When a symbol trades. `exchange` is a calendar's name, and Monday is weekday 0."""

    exchange: str | None = None
    bar_days: float = 1.0
    weekdays: tuple[int, ...] = MONDAY_TO_FRIDAY

    @classmethod
    def of(cls, times: np.ndarray, exchange: str | None) -> "Schedule":
        """Judge by a symbol's latest `times` how long its bars are, and whether it trades at weekends."""
        recent = times[-_RECENT_BARS:]
        bar_days = bar_seconds(recent) / DAY.total_seconds() if len(recent) > 1 else 1.0
        traded_on = {*MONDAY_TO_FRIDAY, *weekdays(recent).tolist()}
        return cls(exchange, bar_days, tuple(sorted(traded_on)))

    def is_overdue(self, bar: Time, then: Now, now: Now) -> bool:
        """Whether, by `now`, the session after `bar` should have begun. `then` is when a run saw `bar`."""
        due = _session_timing(self, bar, then).due
        longer = max(self.bar_days - 1, 0) * DAY
        return Deadline(due.by_end + longer, due.by_clock + longer).has_passed(now)

    def timing(self, bar: Time, now: Now) -> OrderTiming:
        """The times of an order that is given `now`, after `bar`."""
        if self.bar_days >= 1:
            return _session_timing(self, bar, now)
        length = (self.bar_days * DAY).round("s")
        due = Deadline(_as_of(bar, now) + length, now.clock + length)
        return OrderTiming(bar, NEXT_BAR, due, due)

    def next_bar(self, timing: OrderTiming) -> Time:
        """The time of the bar that is to follow an order's."""
        if self.bar_days < 1:
            return Time(timing.bar + round(self.bar_days * MILLISECONDS_A_DAY))
        return time_of(timing.due.by_end.normalize())

    def bar_after(self, bar: Time) -> Time:
        """Return the time of the bar that should follow `bar`, whatever the clock says now."""
        return self.next_bar(self.timing(bar, Now(as_timestamp(bar), as_timestamp(bar))))

    def is_past_calendar(self, time: Time) -> bool:
        """Whether it has a calendar, and that does not know the holidays of this time's year."""
        return self.exchange is not None and not sessions_in(self.exchange, as_timestamp(time).year)

    def session_on(self, date: pd.Timestamp) -> Session:
        """That date's session, by the calendar if it has one then, and else by the plain rule."""
        known = sessions_in(self.exchange, date.year).get(date) if self.exchange else None
        return known or Session(date, _in_utc(date + PLAIN_OPENING), _in_utc(date + PLAIN_CLOSING))


def check_calendar(name: str) -> str:
    """The calendar's usual name, or an error."""
    import exchange_calendars

    names = exchange_calendars.get_calendar_names()
    for spelling in (name, name.strip().upper()):
        if spelling in names:
            return str(exchange_calendars.resolve_alias(spelling))
    raise RobustPairsError(
        f"calendar is {name!r}, but it must be an exchange's code, such as XNYS, XLON or XTKS."
    )


def _as_of(bar: Time, now: Now) -> pd.Timestamp:
    """Return the run's `end` if it has one that is after the bar, or else the bar's own time."""
    return max(as_timestamp(bar), now.as_of or as_timestamp(bar))


def _session_timing(schedule: Schedule, bar: Time, now: Now) -> OrderTiming:
    """Time an order for the first session after its bar that has not opened yet.

    That is found twice, as of the run's `end` and by the clock: first by weekday, and then by any calendar.
    """
    bar_date = as_timestamp(bar).normalize()
    as_of = _as_of(bar, now)
    weekday_by_end = _next_weekday(schedule, bar_date, as_of)
    weekday_by_clock = _next_weekday(schedule, bar_date, now.local)
    on_weekday = Deadline(weekday_by_end + PLAIN_OPENING, _in_utc(weekday_by_clock + PLAIN_OPENING))

    date_by_end, date_by_clock, due_by_clock = weekday_by_end, weekday_by_clock, on_weekday.by_clock
    for session in _sessions(schedule.exchange, as_of.year):
        if session.date > bar_date and session.date + PLAIN_OPENING > as_of:
            date_by_end = session.date
            break
    for session in _sessions(schedule.exchange, now.clock.year):
        if session.date > bar_date and _orders_due(session) > now.clock:
            date_by_clock, due_by_clock = session.date, _orders_due(session)
            break
    due = Deadline(date_by_end + PLAIN_OPENING, due_by_clock)
    # Whoever places the orders of every weekday's evening must not get these again on a holiday's.
    earlier = on_weekday if weekday_by_clock < date_by_clock else due
    repeated_until = Deadline(min(on_weekday.by_end, due.by_end), earlier.by_clock)
    return OrderTiming(bar, when(date_by_clock if now.end is None else date_by_end), due, repeated_until)


def _in_utc(local: pd.Timestamp) -> pd.Timestamp:
    return pd.Timestamp(local.to_pydatetime().astimezone(dt.UTC).replace(tzinfo=None))


def _next_weekday(schedule: Schedule, bar_date: pd.Timestamp, moment: pd.Timestamp) -> pd.Timestamp:
    """Return the first trading weekday after `bar_date` whose plain opening is later than `moment`."""
    date = max(bar_date, (moment - PLAIN_OPENING).normalize()) + DAY
    while date.day_of_week not in schedule.weekdays:
        date += DAY
    return date


def _sessions(exchange: str | None, year: int) -> Iterator[Session]:
    """The sessions of that year and the next."""
    if exchange:
        yield from sessions_in(exchange, year).values()
        yield from sessions_in(exchange, year + 1).values()


def _orders_due(session: Session) -> pd.Timestamp:
    """Return when a session's orders are due: its open, or the morning if it trades round the clock."""
    is_round_the_clock = session.closes - session.opens >= _ROUND_THE_CLOCK
    return session.opens + PLAIN_OPENING if is_round_the_clock else session.opens
