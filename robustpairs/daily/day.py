"""One run over a whole list, inside the journal's transaction."""

from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from robustpairs.daily.followed import CLOSED, LISTED, Followed
from robustpairs.daily.follower import Follower, stamp, started
from robustpairs.daily.journal import Day, Journal
from robustpairs.data.frequency import CALENDAR_DAYS, TRADING_DAYS
from robustpairs.data.history import History
from robustpairs.data.window import Window
from robustpairs.data.wording import when
from robustpairs.errors import RobustPairsError
from robustpairs.progress import progress
from robustpairs.settings.pair_list import EXAMPLE, ListedPair, PairList
from robustpairs.strategies.array_engine import milliseconds
from robustpairs.strategies.book import Book
from robustpairs.studies.list_prices import Legs, ListPrices
from robustpairs.studies.request import settings_for

# Of a bar's length, on the days that it trades. A later run than this should have found a new bar.
OVERDUE = 0.85


@dataclass(frozen=True, eq=False)
class Watched:
    time: pd.Timestamp
    # The list's pairs, then any that have left it and were still open.
    followers: list[Follower]
    days: list[Day]
    events: list[tuple[str, str]]
    # Whether the journal had this day already.
    again: bool


def watch_day(journal: Journal, listing: PairList, prices: ListPrices, end: pd.Timestamp | None) -> Watched:
    days, known = journal.days(), journal.pairs()
    if not listing.pairs and not known:
        raise RobustPairsError(f"The list has no pairs. {EXAMPLE}")
    last = pd.Timestamp(days[-1].time) if days else None
    if last is not None and not Window(end=end).covers(pd.DatetimeIndex([last]))[0]:
        raise RobustPairsError(
            f"--end is {when(end)}, but the journal {str(journal.path)!r} goes on to {when(last)}, and is "
            "never repainted. Nothing was changed. Give a later date, or watch a copy of the list."
        )
    listed = {pair.key: pair for pair in listing.pairs}
    leaving = {key: each for key, each in known.items() if key not in listed and each.standing != CLOSED}
    wanted = {key: ([pair.y, pair.x], pair.start or _start(known.get(key))) for key, pair in listed.items()}
    loaded, latest = _load(
        prices, wanted | {key: (each.legs, each.start) for key, each in leaving.items()}, end
    )
    if last is None and not any(isinstance(each, Legs) for each in loaded.values()):
        raise RobustPairsError(f"No pair has prices. For the first: {next(iter(loaded.values()))}")
    time = max(each for each in (*latest, last) if each is not None)
    day = float(milliseconds(pd.DatetimeIndex([time]))[0])

    followers = [_follow(pair, known.get(key), loaded[key], day) for key, pair in listed.items()]
    for key, followed in leaving.items():
        followers.append(Follower(followed, day))
        legs = loaded[key]
        followers[-1].close(legs if isinstance(legs, Legs) else None)
    # One that was closed earlier today may still have shares at the broker.
    followers += [
        Follower(each, day) for key, each in known.items() if key not in loaded and each.closed_on == day
    ]
    if time == last and _is_overdue(days[-1], end, loaded):
        for each in followers:
            if not each.bars and each.followed.standing != CLOSED:
                each.problem = each.problem or f"there has been no new bar since {when(last)}"

    for each in followers:
        if each.followed.start:
            known[each.followed.key] = each.followed
            journal.keep(each.followed)
        journal.append("bars", each.bars)
        journal.append("fills", each.fills)
        journal.append("events", [(stamp(day), each.followed.key, event) for event in each.events])
    entry = Day(
        when(time),
        listing.settings.size.cash,
        sum(each.profit for each in known.values()),
        end and when(end),
        _now().isoformat(),
    )
    if time != last:
        days.append(entry)
        journal.enter(entry)
    elif any(each.bars for each in followers):  # a pair whose prices came late
        days[-1] = days[-1]._replace(profit=entry.profit)
        journal.enter(days[-1])
    return Watched(time, followers, days, journal.events(when(time)), time == last)


def _start(followed: Followed | None) -> str | None:
    return followed.start if followed and followed.standing != CLOSED else None


def _load(
    prices: ListPrices, wanted: dict[str, tuple[list[str], Any]], end: pd.Timestamp | None
) -> tuple[dict[str, Legs | str], list[pd.Timestamp]]:
    """Each pair's prices or the reason for none, and the last bar of each symbol that has any."""
    loaded: dict[str, Legs | str] = {}
    latest = []
    with progress("Loading prices", len(wanted)) as advance:
        for key, (typed, start) in wanted.items():
            try:
                for leg in typed:
                    latest.append(_last_bar(prices.history(leg, start), end))
                loaded[key] = prices.legs(typed[0], typed[1], start)
            except RobustPairsError as error:
                loaded[key] = str(error)
            advance()
    return loaded, latest


def _last_bar(history: History, end: pd.Timestamp | None) -> pd.Timestamp:
    """A misdated row would take the journal to a day from which there is no way back."""
    last = history.bars.index[-1]
    if end is None and last > _now() + pd.Timedelta(days=1):
        raise RobustPairsError(
            f"{history.name} has a bar dated {when(last)}, which is in the future. Correct that row"
        )
    return last


def _follow(pair: ListedPair, earlier: Followed | None, legs: Legs | str, day: float) -> Follower:
    """A pair that fails is left as the journal has it. One that the journal lacks gets no `start`."""
    going_on = earlier if earlier and earlier.standing != CLOSED else None
    if not isinstance(legs, str):
        try:
            settings, warnings = settings_for(legs.pair, pair.keywords)
            followed = deepcopy(going_on) or started(pair.key, [pair.y, pair.x], legs, settings, earlier)
            follower = Follower(followed, day, warnings=warnings)
            follower.events += ["It is new to the list, and starts flat."] * (going_on is None)
            if (first := when(legs.pair.prices.index[0])) != followed.start:
                follower.events.append(f"Its tracker now starts on {first}, not {followed.start}.")
            followed.standing, followed.start = LISTED, first
            follower.share_out(settings.size.cash)
            follower.follow(legs, settings)
            return follower
        except RobustPairsError as error:
            legs = str(error)
    cash = pair.keywords["cash"]
    unseen = Followed(pair.key, [pair.y, pair.x], [pair.y, pair.x], {}, "", cash, book=Book(equity=cash))
    return Follower(going_on or unseen, day, problem=legs.rstrip("."))


def _now() -> pd.Timestamp:
    return pd.Timestamp.now("UTC").tz_localize(None).floor("s")


def _is_overdue(entry: Day, end: pd.Timestamp | None, loaded: dict[str, Legs | str]) -> bool:
    """Whether this run comes a bar later than the entry's did. Its orders are then not to be given twice."""
    if end is None:
        since, until = pd.Timestamp(entry.written), _now()
    else:  # a date stands for its end
        since, until = (
            each.normalize() + pd.Timedelta(days=1)
            for each in (pd.Timestamp(entry.asked_end or entry.time), end)
        )
    pairs = [each.pair for each in loaded.values() if isinstance(each, Legs)]
    yearly = min((pair.periods_per_year for pair in pairs), default=TRADING_DAYS)
    on_saturdays = any((pair.prices.index.day_of_week == 5).any() for pair in pairs)
    if on_saturdays and yearly >= CALENDAR_DAYS:
        return bool(until - since >= pd.Timedelta(days=OVERDUE))
    return _weekdays(until) - _weekdays(since) >= OVERDUE * max(TRADING_DAYS / yearly, 1.0)


def _weekdays(time: pd.Timestamp) -> float:
    """A clock that stands still at weekends."""
    whole = int(np.busday_count("1970-01-01", time.date()))
    return whole + (time - time.normalize()) / pd.Timedelta(days=1) * (time.day_of_week < 5)
