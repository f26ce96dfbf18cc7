"""Comparing the closes that an earlier run saw with what the source says of the same bars now."""

import statistics
from dataclasses import dataclass
from itertools import zip_longest

from robustpairs.daily.events.state import Close
from robustpairs.daily.times import Time

# Vendors round adjusted prices anew on each download, by less than this.
NOISE = 2e-5
# Closes that changed alike to within this were changed by one adjustment.
_ALIKE = 0.01
# No ratio is trusted more finely than this, however many digits the prices have.
_FINEST = 1e-4


@dataclass(frozen=True)
class ComparedClose:
    """One bar's close as it was seen, and as it is now."""

    time: Time
    old: float
    new: float

    @property
    def divisor(self) -> float:
        return self.old / self.new

    @property
    def is_changed(self) -> bool:
        return abs(self.divisor - 1) > NOISE


@dataclass(frozen=True)
class Restatement:
    """All prices up to the close `last` were divided by `divisor`, give or take a relative `tolerance`.

    `next_bar` is the first bar that was left alone. It is None if every bar that was seen has changed.
    """

    last: Close
    next_bar: Time | None
    divisor: float
    tolerance: float


def find_restatements(
    seen: list[Close], now: dict[Time, float]
) -> tuple[list[Restatement], list[ComparedClose]]:
    """Compare the closes `seen` earlier with the same bars `now`. Returns adjustments, and mere corrections.

    An adjustment divides every bar before its ex-date by one ratio, so the bars form runs that each have one
    divisor. A bar that fits no run was only corrected.
    """
    bars = [ComparedClose(close.time, close.price, now[close.time]) for close in seen if close.time in now]
    if not any(bar.is_changed for bar in bars):
        return [], []
    rounding = _rounding([bar.old for bar in bars]) + _rounding([bar.new for bar in bars])
    runs = _runs_of_one_divisor(bars, max(_ALIKE, 2 * rounding))
    if not runs:  # The closes changed by no one ratio, as when the source is another.
        divisor = statistics.median_low(bar.divisor for bar in bars)
        return [Restatement(seen[-1], None, divisor, tolerance=1.0)], []
    if not runs[0][0].is_changed:
        return [], [bar for bar in bars if abs(bar.divisor - 1) > max(NOISE, rounding)]

    restatements = []
    for run, following in zip_longest(runs, runs[1:]):
        divisor = _divisor_of(run)
        scatter = statistics.median_low(abs(bar.divisor / divisor - 1) for bar in run)
        tolerance = max(_FINEST, rounding, 3 * scatter)
        if following:
            last = Close(run[-1].time, run[-1].old)
            own_divisor = divisor / _divisor_of(following)  # Later adjustments divided this run too.
            restatements.append(Restatement(last, following[0].time, own_divisor, tolerance))
        elif run[0].is_changed:
            restatements.append(Restatement(seen[-1], None, divisor, tolerance))
    in_a_run = {bar for run in runs for bar in run}
    return restatements, [_as_adjusted(bar, restatements) for bar in bars if bar not in in_a_run]


def _runs_of_one_divisor(bars: list[ComparedClose], tolerance: float) -> list[list[ComparedClose]]:
    """Runs of bars that changed alike, or not at all. A bar that is like no other is in none."""

    def are_alike(one: ComparedClose, other: ComparedClose) -> bool:
        return one.is_changed == other.is_changed and abs(one.divisor / other.divisor - 1) <= tolerance

    runs: list[list[ComparedClose]] = []
    for bar in bars:
        has_company = sum(are_alike(bar, other) for other in bars) > 1 or len(bars) == 1
        # A vendor that is one bar late leaves only the latest close as it was.
        if not has_company and (bar.is_changed or bar is not bars[-1]):
            continue
        if runs and are_alike(runs[-1][-1], bar):
            runs[-1].append(bar)
        else:
            runs.append([bar])
    return runs


def _divisor_of(run: list[ComparedClose]) -> float:
    return statistics.median_low(bar.divisor for bar in run) if run[0].is_changed else 1.0


def _as_adjusted(bar: ComparedClose, restatements: list[Restatement]) -> ComparedClose:
    """A corrected bar, with its old close in today's shares."""
    old = bar.old
    for restatement in restatements:
        if bar.time <= restatement.last.time:
            old /= restatement.divisor
    return ComparedClose(bar.time, old, bar.new)


def _rounding(prices: list[float]) -> float:
    """How far these prices may be from the true ones, as a fraction, judged by their decimal places."""
    for places in range(2, 7):
        if all(abs(round(price, places) / price - 1) < 1e-7 for price in prices):
            return 0.5 * 10**-places / min(prices)
    return 0.0
