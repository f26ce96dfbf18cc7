"""The one decision on whether a history includes a split or a dividend: applied, missing or unknown.

It is made in log odds that the prices lack the action. A prior is those odds before the prices are looked at.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from robustpairs.data.corporate_actions.applying import divided_by, divisors_of, ex_bars, expected_fall
from robustpairs.data.corporate_actions.event import DIVIDEND, SPLIT, Event
from robustpairs.data.corporate_actions.evidence import SURE, evidence_of, is_visible, true_ex_dates
from robustpairs.data.corporate_actions.seen import Seen, reconsidered
from robustpairs.data.corporate_actions.verdict import (
    Status,
    Verdict,
    is_split_adjusted,
    likely_missing,
    origins_of,
)
from robustpairs.data.history import History
from robustpairs.wording import quote

# The priors of prices that say nothing of themselves, of those that their source calls adjusted, and of
# those that the user calls raw. The last yields only to plain evidence.
USUALLY_RAW = 2.0
KNOWN_ADJUSTED = -5.0
TOLD_RAW = 6.0
# A dividend of under 4% hides in the day's move, and the user is taken at their word.
_HIDDEN_RATIO = 1 / (1 - 0.04)


@dataclass(frozen=True)
class Hints:
    """What is known of prices, beside the prices themselves.

    `adjust` is the value of --adjust. `from_others` gives the log odds that the source's other symbols lack
    their actions of one kind. That may mean reading them, so it is called only where a symbol cannot tell.
    """

    adjust: str | None = None
    from_others: Callable[[str], float] = lambda kind: 0.0
    is_split_adjusted: bool = False


def classify(
    history: History, actions: Sequence[Event], hints: Hints, seen: Seen | None = None
) -> list[Verdict]:
    """Give a verdict on each split and dividend. `watch` adds what it has `seen` on earlier runs."""
    stated = [action for action in actions if action.moves_price]
    redated = true_ex_dates(history, stated, is_raw=history.raw or hints.adjust in ("all", "splits"))
    dated = [redated.get(action, action) for action in stated]
    # An action changes a return only if it has bars on both sides.
    inside = [
        each for each, at in zip(dated, ex_bars(history, dated), strict=True) if 0 < at < len(history.bars)
    ]
    splits = _on_splits(history, [each for each in inside if each.kind == SPLIT and each.value != 1], hints)
    dividends = _on_dividends(history, [each for each in inside if each.kind == DIVIDEND], splits, hints)
    by_action = {verdict.action: verdict for verdict in (*splits, *dividends)}
    verdicts = [
        _as_stated(history, action, by_action.get(on_ex_date) or Verdict(action))
        for action, on_ex_date in zip(stated, dated, strict=True)
    ]
    return reconsidered(history, verdicts, seen) if seen else verdicts


def unapplied_dividends(name: str, dividends: Sequence[Event], why: str) -> str:
    return (
        f"The dividends of {quote(name)} in {origins_of(dividends)} were not applied: {why}. "
        "To apply them, give --adjust all."
    )


def _as_stated(history: History, action: Event, verdict: Verdict) -> Verdict:
    """Return a verdict for the action as it was stated, which is in doubt if it was found on another day."""
    found = verdict.action
    if found is action:
        return verdict
    if verdict.odds <= 0:
        return Verdict(action)
    doubt = (
        f"The {action.kind} of {action.value:g} for {quote(history.name)} is dated {action.day} in "
        f"{origins_of([action])}, but the prices show it on {found.day}, and it was applied there. "
        "Give the ex-date, which is the first bar after it."
    )
    return verdict._replace(action=action, status=Status.UNKNOWN, doubt=doubt, redated=found)


def _priors(history: History, actions: list[Event], hints: Hints, has_visible_split: bool) -> list[float]:
    """Return the priors of actions of one kind. One that the source states itself was dealt with there."""
    kind = actions[0].kind
    if history.adjusted:
        prior = KNOWN_ADJUSTED
    elif hints.adjust:
        prior = TOLD_RAW if hints.adjust in ("all", f"{kind}s") else KNOWN_ADJUSTED
    elif history.raw:
        prior = TOLD_RAW
    elif has_visible_split:
        prior = USUALLY_RAW + (SURE if kind == DIVIDEND else 0.0)
    else:
        prior = USUALLY_RAW + float(np.clip(hints.from_others(kind), -2 * SURE, SURE))
    sources_own = history.splits if kind == SPLIT else history.dividends
    own_bars = history.bars.index.values.searchsorted(sources_own.index.values)
    return np.where(np.isin(ex_bars(history, actions), own_bars), KNOWN_ADJUSTED, prior).tolist()


def _weighed(
    name: str, action: Event, ratio: float, evidence: float, prior: float, others: float = 0
) -> Verdict:
    """Judge an action by its own bar, its prior, and what `others` of its kind show."""
    odds = evidence + prior + others
    if is_visible(ratio) and evidence > SURE:  # Its jump is there for all to see, whatever was believed.
        odds = max(odds, evidence)
    verdict = Verdict(action, ratio, Status.MISSING if odds > 0 else Status.APPLIED, odds, evidence)
    if odds > 0 > evidence and is_visible(ratio) and prior < TOLD_RAW:
        doubt = (
            f"The prices of {quote(name)} show less than half of the {action.kind} of {action.value:g} on "
            f"{action.day}, which was applied. Check its amount and its ex-date."
        )
        return verdict._replace(status=Status.UNKNOWN, doubt=doubt)
    return verdict


def _on_splits(history: History, splits: list[Event], hints: Hints) -> list[Verdict]:
    if not splits:
        return []
    name = quote(history.name)
    evidence = evidence_of(history, {split: split.value for split in splits})
    priors = _priors(history, splits, hints, any(is_visible(split.value) for split in splits))
    verdicts = []
    for split, own, prior in zip(splits, evidence, priors, strict=True):
        # A small split cannot be seen in the prices, so the symbol's other splits have a say.
        others = 0.0 if prior >= TOLD_RAW else float(np.clip(sum(evidence) - own, -2 * SURE, SURE))
        verdict = _weighed(history.name, split, split.value, own, prior, others)
        doubt = ""
        if verdict.odds <= 0 and prior >= TOLD_RAW:
            doubt = (
                f"The prices of {name} do not show the split of {split.value:g} on {split.day}, so it was "
                "not applied. Unless they are adjusted already, check its ratio and its ex-date."
            )
        elif -SURE < verdict.odds <= 0 and prior > KNOWN_ADJUSTED and not hints.adjust:
            doubt = (
                f"The prices of {name} seem to be adjusted for the split on {split.day} already, and were "
                "left so. If they are not, give --adjust all."
            )
        verdicts.append(verdict._replace(status=Status.UNKNOWN, doubt=doubt) if doubt else verdict)
    return verdicts


def _on_dividends(
    history: History, dividends: list[Event], splits: list[Verdict], hints: Hints
) -> list[Verdict]:
    """A large dividend is judged alone, as a split is. No small one shows, so those are judged together."""
    if not dividends:
        return []
    hints = replace(hints, is_split_adjusted=hints.is_split_adjusted or is_split_adjusted(splits))
    paid_on = _closes_as_traded(history, splits)[ex_bars(history, dividends) - 1]
    ratios = dict(zip(dividends, map(expected_fall, dividends, paid_on.tolist()), strict=True))
    evidence = evidence_of(divided_by(history, likely_missing(splits)), ratios)
    priors = _priors(history, dividends, hints, any(is_visible(split.ratio) for split in splits))
    if hints.is_split_adjusted and max(priors) > 0 and hints.from_others(DIVIDEND) > 2 * SURE:
        # The source adjusts for splits alone, as Polygon does.
        priors = [TOLD_RAW if prior > 0 else prior for prior in priors]

    verdicts, small, trusted, absurd = [], [], [], []
    for (dividend, ratio), own, prior in zip(ratios.items(), evidence, priors, strict=True):
        if ratio == 1:
            absurd.append(dividend)
        elif is_visible(ratio):
            verdicts.append(_weighed(history.name, dividend, ratio, own, prior))
        elif prior <= KNOWN_ADJUSTED:
            trusted.append(Verdict(dividend, ratio, odds=prior, evidence=own))
        else:
            is_vouched_for = prior > 0 and _is_vouched_for(history, dividend, ratio, hints)
            small.append(Verdict(dividend, ratio, odds=math.inf if is_vouched_for else prior, evidence=own))
    if absurd:
        doubt = (
            f"The dividend of {quote(history.name)} on {absurd[0].day} is not below the price, so it was "
            "ignored. Check its unit."
        )
        verdicts += [Verdict(dividend, status=Status.UNKNOWN, doubt=doubt) for dividend in absurd]
    if math.fsum(each.evidence for each in trusted) > -KNOWN_ADJUSTED and not hints.adjust:
        why = "its layout is that of adjusted prices, although they do fall on those days"
        trusted = _in_doubt(history, trusted, why)
    return [*verdicts, *trusted, *_pooled(history, small, hints.is_split_adjusted)]


def _is_vouched_for(history: History, dividend: Event, ratio: float, hints: Hints) -> bool:
    """Say whether the user's word settles that a small dividend is missing."""
    is_meant_for_these_prices = dividend.is_listed and not hints.is_split_adjusted
    return ratio < _HIDDEN_RATIO and bool(history.raw or hints.adjust or is_meant_for_these_prices)


def _pooled(history: History, small: list[Verdict], is_split_adjusted: bool) -> list[Verdict]:
    """Add the evidence of all the small dividends to the odds of each, which are its prior so far."""
    together = math.fsum(each.evidence for each in small)
    missing, doubted = [], []
    for verdict in small:
        # A source that adjusts for splits may well do so for dividends.
        odds = together + (-SURE if is_split_adjusted and verdict.odds < TOLD_RAW else verdict.odds)
        (missing if odds > 0 else doubted).append(verdict._replace(status=Status.MISSING, odds=odds))
    why = "its prices do not fall on those days, so they seem to be adjusted already"
    if is_split_adjusted and together > -SURE:
        why = "its prices are adjusted for splits, and may be for dividends too"
    return missing + _in_doubt(history, doubted, why)


def _in_doubt(history: History, dividends: list[Verdict], why: str) -> list[Verdict]:
    doubt = unapplied_dividends(history.name, [each.action for each in dividends], why)
    return [each._replace(status=Status.UNKNOWN, doubt=doubt) for each in dividends]


def _closes_as_traded(history: History, splits: list[Verdict]) -> np.ndarray:
    """Undo the splits that the closes include, since a dividend is stated on its own day's shares."""
    columns = history.columns()
    undone = columns["close"] * divisors_of(
        history, {each.action: each.ratio for each in splits if each.odds <= 0}
    )
    traded = columns.get("traded_close", undone)
    return np.where(np.isnan(traded), undone, traded)
