"""The evidence that only `watch` has: the closes that it saw before. A vendor that adjusts restates them."""

import datetime as dt
import math
from collections.abc import Container, Mapping
from dataclasses import dataclass
from itertools import combinations

import pandas as pd

from robustpairs.data.corporate_actions.applying import (
    bars_before,
    divided_by,
    drop_ratio_at,
    expected_drop_ratio,
)
from robustpairs.data.corporate_actions.event import DIVIDEND, SPLIT, Event
from robustpairs.data.corporate_actions.evidence import SURE, is_nearer, is_visible
from robustpairs.data.corporate_actions.ratios import is_unmistakable_jump, split_near
from robustpairs.data.corporate_actions.verdict import Status, Verdict
from robustpairs.data.history import History

# The relative error that rounded prices leave in a ratio.
_ROUNDING = 0.002
# Every choice among so many other actions is tried.
_MOST_TOGETHER = 6


@dataclass(frozen=True, eq=False)
class Seen:
    """What earlier runs saw of a symbol, which they have watched without a break `since` that time.

    `closes` are the latest, as they were then. `followed` has each action that they followed, with its ratio
    and, if that is known, how far the price fell on its ex-date without it. They saw the history restated for
    the actions in `restated`. In a replay, the source has bars after today.
    """

    closes: pd.Series
    since: dt.datetime
    followed: Mapping[Event, tuple[float, float | None]]
    restated: Container[Event]
    is_replay: bool

    def came_before(self, action: Event) -> bool:
        """Whether an action is older than all that was seen, so that it only shapes the history."""
        return bool(action.date <= min([self.since, *self.closes.index[:1]]))

    def restatement(self, history: History, date: dt.datetime) -> float:
        """By how much the closes before `date` have fallen since they were seen. It is 1 if unknown."""
        seen = self.closes[self.closes.index < date]
        now = history.bars["close"].reindex(seen.index)
        divisors = (seen / now)[now > 0]
        return float(divisors.median()) if len(divisors) else 1.0


def reconsidered(history: History, verdicts: list[Verdict], seen: Seen) -> list[Verdict]:
    """Revise `verdicts` by the closes that earlier runs saw, and add one for each action they followed."""
    settled = []
    # The larger first, since on one date it would hide whether the smaller is missing.
    for action in sorted(seen.followed, key=lambda action: -abs(math.log(seen.followed[action][0]))):
        settled.append(verdict := _judge_followed(history, action, seen))
        if verdict.status is Status.MISSING:
            history = divided_by(history, {action: verdict.ratio})
    followed = {(action.date, action.kind) for action in seen.followed}
    new = []
    for verdict in verdicts:
        if (verdict.action.date, verdict.action.kind) in followed:
            continue
        if seen.came_before(verdict.action):
            settled.append(verdict)
        else:
            new.append(verdict._replace(ratio=_ratio_as_seen(history, verdict.action, seen)))
    return settled + [_judge_new(history, verdict, new, seen) for verdict in new]


def _judge_followed(history: History, action: Event, seen: Seen) -> Verdict:
    """Say whether the vendor has adjusted yet for an action that an earlier run followed.

    If it has not, the drop on the ex-date still exceeds the market's own by the action's ratio.
    """
    ratio, market_drop = seen.followed[action]
    drop = drop_ratio_at(history, action.date)
    if drop is None or market_drop is None:
        extra_drop = 1 / seen.restatement(history, action.date)
    else:
        extra_drop = drop / market_drop
    return _certain_verdict(Verdict(action, ratio), is_missing=is_nearer(extra_drop, ratio))


def _ratio_as_seen(history: History, action: Event, seen: Seen) -> float:
    """Return the ratio by which an action lowers the price, from the last close before it as first seen."""
    last_close = float(history.bars["close"].iloc[max(bars_before(history, action.date) - 1, 0)])
    if action.kind == DIVIDEND:  # The cash was paid on the price as it was.
        last_close *= seen.restatement(history, action.date)
    return expected_drop_ratio(action, last_close)


def _judge_new(history: History, verdict: Verdict, new: list[Verdict], seen: Seen) -> Verdict:
    """Judge an action that came while the symbol was watched.

    It is applied if the vendor has restated the closes for it, and missing if the prices jump by it. Where
    neither shows, the verdict from the prices alone stands, but for the small actions below.
    """
    action = verdict.action
    has_ex_bar = drop_ratio_at(history, action.date) is not None
    would_show = has_ex_bar and is_visible(verdict.ratio)
    has_jump = verdict.redated is not None or (would_show and verdict.evidence > 0)
    is_restated = _is_restated_for(history, verdict, new, seen) or (
        action in seen.restated and not would_show
    )
    if verdict.ratio == 1 or (is_restated and not (has_jump and is_unmistakable_jump(verdict.ratio))):
        return _certain_verdict(verdict, is_missing=False)
    if verdict.redated or action.date <= seen.since:
        return verdict
    if would_show:
        return _certain_verdict(verdict, is_missing=True) if has_jump else verdict
    # A small action hides in the day's move. A table's dividend may yet be adjusted for, and changes no
    # share. But a vendor may miss a small split, and the broker will not. A replay can see no restatement.
    is_missed_split = action.kind == SPLIT and not seen.is_replay and verdict.evidence > -SURE
    if action.is_listed or is_missed_split or (history.raw and not has_ex_bar):
        return _certain_verdict(verdict, is_missing=True)
    return verdict


def _certain_verdict(verdict: Verdict, is_missing: bool) -> Verdict:
    """Return the verdict with infinite odds one way or the other, and with no doubt."""
    return Verdict(verdict.action, verdict.ratio, odds=math.inf if is_missing else -math.inf)


def _is_restated_for(history: History, verdict: Verdict, new: list[Verdict], seen: Seen) -> bool:
    """Whether the history's restatement is better explained with this action in it than without it.

    The vendor may also have adjusted for any of the other `new` actions, or for a plain split.
    """
    restatement = seen.restatement(history, verdict.action.date)
    others = [
        other.ratio for other in new if other is not verdict and other.action.date > seen.closes.index.min()
    ]
    others = others[:_MOST_TOGETHER]
    products = [math.prod(subset) for size in range(len(others) + 1) for subset in combinations(others, size)]
    with_it = min(_unexplained_size(restatement / verdict.ratio / product) for product in products)
    without_it = min(_unexplained_size(restatement / product) for product in products)
    return with_it < without_it


def _unexplained_size(divisor: float) -> float:
    """The size of a restatement, as a log. One that equals a usual split ratio counts as almost none."""
    return _ROUNDING if split_near(divisor, _ROUNDING) else abs(math.log(divisor))
