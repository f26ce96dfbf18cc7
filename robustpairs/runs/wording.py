"""Wording that several studies share."""

import re
from typing import Any

import pandas as pd

from robustpairs.data import Pair
from robustpairs.reports.document import Text, show
from robustpairs.reports.shell import command_line, option_words
from robustpairs.runs.request import Request, has_opens
from robustpairs.settings.backtest import PRESETS, Settings
from robustpairs.settings.studies import TODAY_PRESETS
from robustpairs.stats.metrics import Metrics
from robustpairs.strategies.array_engine import Run
from robustpairs.strategies.book import Book
from robustpairs.strategies.notices import book_warnings, surge_warnings
from robustpairs.wording import count

FILL_WORDS = {"close": "same close", "next-open": "next open", "next-close": "next close"}


def pair_title(pair: Pair) -> str:
    return f"{pair.y_name} on {pair.x_name}"


def pair_label(y: str, x: str, key: str) -> str:
    """Name a listed pair, with the number that its key has if it is listed more than once."""
    return f"{y}/{x}" + "".join(re.findall(r" \(\d+\)$", key))


def period(times: pd.Index, settings: Settings) -> str:
    yearly = show(settings.ratios.periods_per_year, "number")
    return f"{show((times[0], times[-1]), 'time')}, {count(len(times), 'bar')} at {yearly} a year"


def assumptions(settings: Settings) -> Text:
    """Say what a run fitted, and what fills, costs and size it assumed."""
    size = settings.size
    costs = settings.costs
    charges = [
        words.format(f"{amount * scale:g}")
        for amount, scale, words in (
            (costs.commission, 1e4, "{} bp commission"),
            (costs.commission_per_share, 1, "{} a share"),
            (costs.min_commission, 1, "at least {} an order"),
            (costs.buy_tax, 1e4, "{} bp tax on purchases"),
            (costs.sell_tax, 1e4, "{} bp tax on sales"),
            (costs.slippage, 1e4, "{} bp slippage"),
            (costs.borrow_fee, 100, "{}% borrow fee"),
            (costs.debt_rate, 100, "{}% on debt"),
            (costs.cash_rate, 100, "{}% earned on cash"),
            (costs.short_rebate, 100, "{}% on short proceeds"),
        )
        if amount
    ]
    position = f"{size.shares:,g} shares of Y" if size.shares else f"{size.gross:g} × equity gross"
    limits = ""
    if size.margin is not None:
        limits += f"a margin of {size.margin * 100:g}%; "
    if settings.rule.flat_at is not None:
        limits += f"flat from {settings.rule.flat_at}; "
    return Text(
        f"Fitted to {settings.tracker.fitted}. "
        f"Assumes fills at the {FILL_WORDS[costs.fill]}; {', '.join(charges) or 'no costs'}; {position}, "
        f"from {size.cash:,.0f}; {limits}risk-free rate {settings.ratios.risk_free * 100:g}%."
    )


def merger_warnings(pair: Pair) -> list[str]:
    """Say so if a buy-out or a merger ended the pair."""
    if pair.settlement is None:
        return []
    last = pair.prices.iloc[-1]
    terms = pair.settlement.in_words(last["y"], last["x"])
    return [f"{terms} The result counts on its last common bar, {show(last.name, 'time')}."]


def run_warnings(runs: list[Run], settings: Settings, whose: str = "Equity") -> list[str]:
    """Warn of refused entries and of ruin in these runs. `whose` names the equity in the message."""
    books = [Book(*run.book.item()) for run in runs]
    return book_warnings(books, settings, whose) + surge_warnings(sum(book.refused_surge for book in books))


def against_zero(
    metrics: Metrics, interval: tuple[float, float] | None, sample: str = "out-of-sample"
) -> str:
    """Say whether a Sharpe ratio's interval is above zero, below it, or neither."""
    if metrics.sharpe is None or interval is None:
        return f"There is no {sample} Sharpe ratio: {metrics.undefined}."
    low, high = interval
    if low > 0:
        outcome = "is above"
    elif high < 0:
        outcome = "is below"
    else:
        outcome = "cannot be told from"
    bounds = show(interval, "signed")
    return f"The {sample} Sharpe ratio, {metrics.sharpe:.2f}, {outcome} zero (95%: {bounds})."


def reproduction(study: str, request: Request[Any]) -> Text:
    """Write the shortest command line that gives this run."""
    title = "Run it again"
    source = request.prices.source
    trackers = (request.settings.tracker.filter, *(request.study_keywords().get("filters") or ()))
    has_tables = any(isinstance(value, dict | list) for value in request.study_keywords().values())
    if source is None or has_tables or not all(isinstance(tracker, str) for tracker in trackers):
        body = "This run used Python objects, so no command repeats it. Its settings are in run.json."
        return Text(body, title, in_terminal=False)
    options = {name: value for name, value in source.items() if value is not None}
    options |= shortest_spelling(request)
    legs = [options.pop(name) for name in ("y", "x") if name in options] + options.pop("symbols", [])
    return Text(command_line(study, *option_words(options, legs)), title, "command", in_terminal=False)


def shortest_spelling(request: Request[Any]) -> dict[str, Any]:
    """Find the fewest keywords that give these settings: the nearest preset, and what differs from it."""
    spellings = [_keywords_over_preset(request, preset) for preset in reversed(PRESETS)]
    shortest = min((keywords for keywords in spellings if keywords is not None), key=len)
    return {name: value for name, value in shortest.items() if value is not None}


def _keywords_over_preset(request: Request[Any], preset: str) -> dict[str, Any] | None:
    """Find the keywords that give these settings on top of `preset`, or None if no keywords can."""
    base = {"preset": preset, "periods_per_year": request.prices.periods_per_year}
    if request.study_keywords().get("today"):
        base |= TODAY_PRESETS.get(preset, {})
    from_preset = Settings.of(base, has_opens(request.prices)).keywords()
    if not isinstance(request.prices, Pair):  # a scan has its own default size, so always name it
        from_preset |= {"shares": None, "gross": None}
    for group in request.groups:
        from_preset |= type(group)(**group.presets.get(preset, {})).keywords()
    wanted = request.study_keywords() | request.settings.keywords()
    changed = {name: value for name, value in wanted.items() if value != from_preset[name]}
    if wanted["delta"] is not None:  # which displaces a preset's state noise
        changed.pop("state_noise", None)
    # No option unsets a setting, so a preset that sets one which this run leaves unset cannot give it.
    if any(changed[name] is None for name in changed.keys() - {"shares", "gross"}):
        return None
    if preset == "paper":  # the default
        return changed
    return {"preset": preset} | changed
