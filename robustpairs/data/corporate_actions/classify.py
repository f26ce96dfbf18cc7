"""The one decision on whether a history includes a split or a dividend: applied, missing or unknown.

It is made in log odds that the prices lack the action. A prior is those odds before the prices are looked at.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from robustpairs.data.corporate_actions.applying import divided_by, divisors_of, ex_bars, expected_drop_ratio
from robustpairs.data.corporate_actions.event import DIVIDEND, SPLIT, Event
from robustpairs.data.corporate_actions.evidence import SURE, evidence_of, is_visible, true_ex_dates
from robustpairs.data.corporate_actions.seen import Seen, reconsidered
from robustpairs.data.corporate_actions.verdict import (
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
    """Give a verdict on each split and dividend. `watch` adds the closes that it has `seen` on earlier runs.

    A misdated action is judged on the date where the prices show it, and its verdict has a doubt.
    """
    stated = [action for action in actions if action.moves_price]
    redated = true_ex_dates(history, stated, is_raw=history.raw or hints.adjust in ("all", "splits"))
    dated = [redated.get(action, action) for action in stated]
    # An action changes a return only if it has bars on both sides.
    first, last = history.bars.index[[0, -1]].to_pydatetime()
    inside = [action for action in dated if first < action.date <= last]
    real_splits = [action for action in inside if action.kind == SPLIT and action.value != 1]
    splits = _judge_splits(history, real_splits, hints)
    dividends = _judge_dividends(history, [each for each in inside if each.kind == DIVIDEND], splits, hints)
    judged = {verdict.action: verdict for verdict in (*splits, *dividends)}
    for action, on_true_date in redated.items():
        if on_true_date in judged and judged[on_true_date].odds > 0:
            doubt = (
                f"The {action.kind} of {action.value:g} for {quote(history.name)} is dated {action.day} in "
                f"{origins_of([action])}, but the prices show it on {on_true_date.day}, and it was applied "
                "there. Give the ex-date, which is the first bar after it."
            )
            judged[action] = judged[on_true_date]._replace(action=action, doubt=doubt, redated=on_true_date)
    verdicts = [judged.get(action) or Verdict(action) for action in stated]
    return reconsidered(history, verdicts, seen) if seen else verdicts


def unapplied_dividends(name: str, dividends: Sequence[Event], why: str) -> str:
    """Return the warning that a symbol's dividends were left out of its prices, and `why`."""
    return (
        f"The dividends of {quote(name)} in {origins_of(dividends)} were not applied: {why}. "
        "To apply them, give --adjust all."
    )


def _priors(history: History, actions: list[Event], hints: Hints, has_visible_split: bool) -> list[float]:
    """Return, for actions of one kind, the log odds that the prices lack each, before those are looked at.

    What the source or the user says comes first, and then what the source's other symbols show. An action
    that the source states itself has been dealt with there.
    """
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
        prior = USUALLY_RAW + _capped(hints.from_others(kind))
    stated_by_source = history.splits if kind == SPLIT else history.dividends
    ex_bars_in_source = history.bars.index.values.searchsorted(stated_by_source.index.values)
    return np.where(np.isin(ex_bars(history, actions), ex_bars_in_source), KNOWN_ADJUSTED, prior).tolist()


def _capped(odds: float) -> float:
    """Limit the log odds that other actions or symbols lend, so that plain evidence can outweigh them."""
    return float(np.clip(odds, -2 * SURE, SURE))


def _check_against_prior(history: History, verdict: Verdict, prior: float, hints: Hints) -> Verdict:
    """Add a doubt to the verdict on a split or a large dividend, if the prices and its `prior` disagree."""
    action, ratio, odds, evidence, *_ = verdict
    what = f"the {action.kind} of {action.value:g} on {action.day}"
    if is_visible(ratio) and evidence > SURE:  # Its jump is there for all to see, whatever was believed.
        return verdict._replace(odds=max(odds, evidence))
    if odds > 0 > evidence and is_visible(ratio) and prior < TOLD_RAW:
        doubt = f"show less than half of {what}, which was applied. Check its amount and its ex-date."
    elif odds <= 0 and prior >= TOLD_RAW:
        doubt = f"do not show {what}, so it was not applied. If they lack it, check its amount and date."
    elif -SURE < odds <= 0 and prior > KNOWN_ADJUSTED and not hints.adjust:
        doubt = (
            f"seem to be adjusted for {what} already, and were left so. If they are not, give --adjust all."
        )
    else:
        return verdict
    return verdict._replace(doubt=f"The prices of {quote(history.name)} {doubt}")


def _judge_splits(history: History, splits: list[Event], hints: Hints) -> list[Verdict]:
    """Judge each split by its log odds: its own bar's evidence, its prior, and the other splits' evidence."""
    if not splits:
        return []
    evidence = evidence_of(history, {split: split.value for split in splits})
    priors = _priors(history, splits, hints, any(is_visible(split.value) for split in splits))
    verdicts = []
    for split, own_evidence, prior in zip(splits, evidence, priors, strict=True):
        # A small split cannot be seen in the prices, so the symbol's other splits have a say.
        from_others = 0.0 if prior >= TOLD_RAW else _capped(sum(evidence) - own_evidence)
        verdict = Verdict(split, split.value, own_evidence + prior + from_others, own_evidence)
        verdicts.append(_check_against_prior(history, verdict, prior, hints))
    return verdicts


def _judge_dividends(
    history: History, stated: list[Event], splits: list[Verdict], hints: Hints
) -> list[Verdict]:
    """Judge each large dividend alone, as a split is. No small one shows, so those are judged together."""
    if not stated:
        return []
    hints = replace(hints, is_split_adjusted=hints.is_split_adjusted or is_split_adjusted(splits))
    closes_before = _closes_as_traded(history, splits)[ex_bars(history, stated) - 1]
    ratios = dict(zip(stated, map(expected_drop_ratio, stated, closes_before.tolist()), strict=True))
    evidence = evidence_of(divided_by(history, likely_missing(splits)), ratios)
    priors = _priors(history, stated, hints, any(is_visible(split.ratio) for split in splits))
    if hints.is_split_adjusted and max(priors) > 0 and hints.from_others(DIVIDEND) > 2 * SURE:
        # The source adjusts for splits alone, as Polygon does.
        priors = [TOLD_RAW if prior > 0 else prior for prior in priors]

    verdicts, priors_of_small, above_price = [], {}, []
    for (dividend, ratio), own_evidence, prior in zip(ratios.items(), evidence, priors, strict=True):
        if ratio == 1:
            above_price.append(dividend)
        elif is_visible(ratio):
            verdict = Verdict(dividend, ratio, own_evidence + prior, own_evidence)
            verdicts.append(_check_against_prior(history, verdict, prior, hints))
        else:
            priors_of_small[Verdict(dividend, ratio, evidence=own_evidence)] = prior
    if above_price:
        what = f"The dividend of {quote(history.name)} on {above_price[0].day}"
        doubt = f"{what} is not below the price, so it was ignored. Check its unit."
        verdicts.append(Verdict(above_price[0], doubt=doubt))
    return verdicts + _judge_small_dividends(history, priors_of_small, hints)


def _judge_small_dividends(history: History, priors: dict[Verdict, float], hints: Hints) -> list[Verdict]:
    """Judge small dividends by the sum of their evidence. `priors` has each one's verdict so far.

    Those that the source is known to have applied are left alone, with a doubt if the prices fall on their
    days.
    """
    known_applied = [each for each, prior in priors.items() if prior <= KNOWN_ADJUSTED]
    undecided = {each: prior for each, prior in priors.items() if prior > KNOWN_ADJUSTED}
    if math.fsum(each.evidence for each in known_applied) > -KNOWN_ADJUSTED and not hints.adjust:
        why = "its layout is that of adjusted prices, although they do fall on those days"
        known_applied = _marked_doubtful(history, known_applied, why)
    total_evidence = math.fsum(each.evidence for each in undecided)
    judged = [
        each._replace(odds=total_evidence + _prior_of_small(history, each, prior, hints))
        for each, prior in undecided.items()
    ]
    missing = [each for each in judged if each.odds > 0]
    why = "its prices do not fall on those days, so they seem to be adjusted already"
    if hints.is_split_adjusted and total_evidence > -SURE:
        why = "its prices are adjusted for splits, and may be for dividends too"
    seem_applied = [each for each in judged if each.odds <= 0]
    return known_applied + missing + _marked_doubtful(history, seem_applied, why)


def _prior_of_small(history: History, dividend: Verdict, usual_prior: float, hints: Hints) -> float:
    """Return a small dividend's prior: infinite if it is too small to show and the prices should lack it."""
    is_meant_for_these_prices = dividend.action.is_listed and not hints.is_split_adjusted
    is_said_to_be_missing = history.raw or hints.adjust or is_meant_for_these_prices
    if usual_prior > 0 and dividend.ratio < _HIDDEN_RATIO and is_said_to_be_missing:
        return math.inf
    # A source that adjusts for splits may well do so for dividends.
    return -SURE if hints.is_split_adjusted and usual_prior < TOLD_RAW else usual_prior


def _marked_doubtful(history: History, dividends: list[Verdict], why: str) -> list[Verdict]:
    """Give these verdicts one shared doubt, which says `why` their dividends were not applied."""
    doubt = unapplied_dividends(history.name, [each.action for each in dividends], why)
    return [each._replace(doubt=doubt) for each in dividends]


def _closes_as_traded(history: History, splits: list[Verdict]) -> np.ndarray:
    """Undo the splits that the closes include, since a dividend is stated on its own day's shares."""
    columns = history.columns()
    included = {split.action: split.ratio for split in splits if split.odds <= 0}
    undone = columns["close"] * divisors_of(history, included)
    traded = columns.get("traded_close", undone)
    return np.where(np.isnan(traded), undone, traded)
