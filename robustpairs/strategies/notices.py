"""Warnings about a finished run: refused entries, loose hedges, thin or lost equity, and the least fee."""

import pandas as pd

from robustpairs.settings.backtest import Settings
from robustpairs.strategies.book import Book, is_ruined
from robustpairs.wording import when

# A hedge that is off by more than this share of Y's value leaves a real exposure to X, so it gets a warning.
LOOSE_HEDGE = 0.1
# The least share of the gross value that US brokers must ask of an account.
USUAL_MARGIN = 0.25


def book_warnings(books: list[Book], settings: Settings, whose: str = "Equity") -> list[str]:
    """Return every warning about these books. `whose` names their equity in the messages."""
    return position_warnings(books, settings, whose) + least_fee_warnings(books, settings)


def position_warnings(books: list[Book], settings: Settings, whose: str = "Equity") -> list[str]:
    """Warn of ruin, refused entries, loose hedges and margin."""
    messages = []
    if ruined := [book.ruin_time for book in books if is_ruined(book)]:
        time = when(pd.Timestamp(min(ruined), unit="ms"))
        messages.append(
            f"{whose} reached zero on {time}, so it closed out and stopped. Trade less, as with --gross 1."
        )
    if refused := sum(book.refused_leverage for book in books):
        most, margin = settings.size.max_leverage, settings.size.margin
        limit, cure = f"{most:g} × equity", "raise --cash or --max-leverage"
        if margin is not None and 1 / margin < most:
            limit, cure = f"{1 / margin:.3g} × equity, which is all that the margin allows", "raise --cash"
        messages.append(
            f"Entries refused: {refused:,}. Gross exposure would have passed {limit}. Trade less (--shares, "
            f"or --gross 1), or {cure}."
        )
    if refused := sum(book.refused_too_small for book in books):
        lot = settings.size.lot_y
        least = f"lot of {lot:g}" if lot else "share"
        cure = "lower --lot-y" if lot else "drop --whole-shares"
        messages.append(
            f"Entries refused: {refused:,}. The size came to less than one {least} of Y. Raise --cash or "
            f"the size, or {cure}."
        )
    worst = max((book.worst_hedge_error for book in books), default=0.0)
    if worst > LOOSE_HEDGE:
        messages.append(
            f"Rounding X to lots left a hedge off by {worst:.0%} of Y's value. Trade a larger size."
        )
    return messages + _margin_warnings(books, settings, whose)


def _margin_warnings(books: list[Book], settings: Settings, whose: str) -> list[str]:
    """Count the margin calls; or, with no --margin, say if a broker would have made one."""
    if settings.size.margin is not None:
        calls = sum(book.margin_calls for book in books)
        if not calls:
            return []
        return [
            f"Margin calls: {calls:,}. {whose} was under {settings.size.margin * 100:g}% of the gross "
            "value, so the pair was closed. Trade less, or raise --cash."
        ]
    worst = max(books, key=lambda book: book.peak_leverage, default=Book())
    if worst.peak_leverage * USUAL_MARGIN <= 1 + 1e-12:
        return []
    time = when(pd.Timestamp(worst.peak_leverage_time, unit="ms"))
    return [
        f"{whose} was under a quarter of the gross value, which reached {worst.peak_leverage:,.1f} × equity "
        f"on {time}. A stock broker would have made a margin call: see its effect with "
        f"--margin {USUAL_MARGIN:g}, or trade less."
    ]


def least_fee_warnings(books: list[Book], settings: Settings) -> list[str]:
    """Warn if the least fee took more than all the trades' other costs."""
    top_ups = sum(book.total_top_ups for book in books)
    other_costs = sum(book.total_other_costs for book in books)
    if not settings.costs.min_commission or top_ups <= max(other_costs, 0.0):
        return []
    return [
        f"The least fee of {settings.costs.min_commission:g} an order (--min-commission) added "
        f"{top_ups:,.2f}, which is more than the trades' other costs of {other_costs:,.2f}. The orders are "
        "too small for it: trade fewer pairs, or more money."
    ]


def surge_warnings(refused: int) -> list[str]:
    """Say how many entries --max-surge refused. That is the rule at work, so there is nothing to mend."""
    if not refused:
        return []
    return [
        f"Entries refused by --max-surge: {refused:,}. A leg had just traded far more than usual, which is "
        "more often news than noise."
    ]
