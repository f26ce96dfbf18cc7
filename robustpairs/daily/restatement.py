"""Splits and dividends, seen as the change that they make to prices that the journal has already had."""

import math
import statistics
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from robustpairs.daily.followed import Followed, Seen
from robustpairs.data.history import History
from robustpairs.strategies.array_engine import milliseconds
from robustpairs.strategies.rule import NONE

# Vendors round adjusted prices anew on each download, by less than this.
NOISE = 2e-5
# What a dividend may add to a split's ratio, and the largest fall that needs no split to explain it.
WITH_A_SPLIT, LARGEST_DIVIDEND = 0.03, 0.15
# Stock dividends, which only an exact ratio tells from cash.
SMALL_SPLITS = (21 / 20, 11 / 10, 6 / 5)
# Beside whole numbers and their inverses.
FRACTIONS = (5 / 4, 4 / 3, 7 / 5, 3 / 2, 5 / 3, 7 / 4, 5 / 2, 7 / 2, 2 / 3, 2 / 5, 3 / 4, 4 / 5)


class Event(NamedTuple):
    """`bar` is the last before it, as first seen, and `new` that bar's price now."""

    name: str
    leg: str
    bar: Seen
    new: float
    split: float
    # Whether no later bar was seen before the history was adjusted.
    on_time: bool


def follow_restatements(
    followed: Followed, histories: tuple[History, History], lots: tuple[float, float]
) -> Iterator[str]:
    """Put the pair's record in the units of these prices, with no profit. Yields what was seen."""
    for leg, history, lot in zip("yx", histories, lots, strict=True):
        clock, closes = milliseconds(history.bars.index), history.bars["close"].to_numpy()
        places = np.searchsorted(clock, [bar.time for bar in followed.seen]).clip(max=len(clock) - 1)
        found = [
            (bar, float(closes[at]))
            for bar, at in zip(followed.seen, places, strict=True)
            if clock[at] == bar.time
        ]
        # An adjustment reaches back to the first bar. A change to one bar, or to the latest, is a correction.
        changed = [abs(new / getattr(bar, leg) - 1) > NOISE for bar, new in found]
        restated = [*changed, False].index(False)
        if restated < 2:
            continue
        # The median, since the same download may also correct a close.
        fall = statistics.median_low(getattr(bar, leg) / new for bar, new in found[:restated])
        bar = found[restated - 1][0]
        split = _split(history, bar.time, fall)
        event = Event(history.name, leg, bar, getattr(bar, leg) / fall, split, restated == len(found))
        now = {each.time: price for each, price in found}
        followed.seen = [
            each._replace(**{leg: now.get(each.time, getattr(each, leg))}) for each in followed.seen
        ]
        yield _restate(followed, event, lot)


def _split(history: History, time: float, fall: float) -> float:
    """New shares for each old one: as the source states it if that fits, or else the nearest simple ratio."""

    def since(events: np.ndarray, times: np.ndarray) -> np.ndarray:
        return events[times > time]

    splits = since(history.splits.to_numpy(), milliseconds(history.splits.index))
    if len(splits) and 1 - NOISE * 100 < fall / splits.prod() < 1 + LARGEST_DIVIDEND:
        return float(splits.prod())
    paid = since(history.dividends.to_numpy(), milliseconds(history.dividends.index)).sum()
    closes = history.bars["close"].to_numpy()[milliseconds(history.bars.index) <= time]
    if paid and abs(closes[-1] * (fall - 1) / paid - 1) < 0.1:
        return 1.0
    for ratio in SMALL_SPLITS:
        if math.isclose(fall, ratio, rel_tol=2e-4):
            return ratio
    if abs(fall - 1) < LARGEST_DIVIDEND:
        return 1.0
    whole = math.floor(fall * 1.002) if fall > 1 else 1 / math.ceil(1 / fall / 1.002)
    fitting = [ratio for ratio in (whole, *FRACTIONS) if 0.998 < fall / ratio < 1 + WITH_A_SPLIT]
    # Failing those, shares that keep their value keep the hedge, and --holdings brings a broker's to them.
    return float(max(fitting, default=fall))


def _restate(followed: Followed, event: Event, lot: float) -> str:
    name, leg, bar, new, split, on_time = event
    book, shares = followed.book, f"shares_{leg}"
    time, old, held = bar.time, getattr(bar, leg), getattr(bar, shares)
    ordered = getattr(followed.order, shares) if book.order != NONE else 0.0

    def after(size: float) -> float:  # brokers pay for a fraction of a share in cash
        whole = lot >= 1 and split != 1
        return float(math.trunc(round(size * split, 6))) if whole else size * split

    # A vendor may adjust days late. The shares can still follow, unless they have been traded since.
    follows = on_time or (getattr(book, shares) == held and (followed.entered or 0.0) <= time)
    cash = held * old - (after(held) if follows else held) * new
    if follows:
        for field in (shares, f"target_{leg}", f"planned_{leg}", f"entry_shares_{leg}"):
            setattr(book, field, after(getattr(book, field)))
        setattr(book, f"entry_{leg}", getattr(book, f"entry_{leg}") / split)
        book.flow += cash
        if order := followed.order:
            size: dict[str, Any] = {shares: after(getattr(order, shares))}
            followed.order = order._replace(**size)
        followed.seen = [bar._replace(**{shares: after(getattr(bar, shares))}) for bar in followed.seen]
    if on_time:
        setattr(book, leg, new)
    else:  # the drop on the day of the event was taken for a loss
        regained = cash + (after(held) - held) * getattr(book, leg) * follows
        book.equity, followed.profit = book.equity + regained, followed.profit + regained
    followed.scales["yx".index(leg)] *= old / new

    seen = f"{name}'s past prices were restated by a factor of {new / old:.6g}"
    if split != 1:
        ratio = f"{split:.6g}-for-1" if split > 1 else f"1-for-{1 / split:.6g}"
        said = [f"{seen}, as by a {ratio} split."]
        if held and follows:
            said.append(f"The {held:,.6g} shares held became {after(held):,.6g}.")
        if ordered and follows:
            said.append(
                f"The last order, for {ordered:+,.6g} shares, counts as one for {after(ordered):+,.6g}."
            )
        return " ".join(said) + " Check your shares with --holdings." * bool(held or ordered)
    return f"{seen}, as by a dividend." + f" It counts as {cash:,.2f} in cash." * bool(held)
