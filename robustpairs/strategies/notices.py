"""Warnings about a finished run: refused entries, loose hedges, and equity that reached zero."""

import pandas as pd

from robustpairs.settings.backtest import Settings
from robustpairs.strategies.book import Book, is_ruined

# A hedge that is off by more than this share of Y's value leaves a real exposure to X, so it gets a warning.
LOOSE_HEDGE = 0.1


def book_warnings(books: list[Book], settings: Settings, whose: str = "Equity") -> list[str]:
    messages = []
    if ruined := [book.ruin_time for book in books if is_ruined(book)]:
        when = str(pd.Timestamp(min(ruined), unit="ms")).removesuffix(" 00:00:00")
        messages.append(
            f"{whose} reached zero on {when}, so it closed out and stopped. Trade less, as with --gross 1."
        )
    if refused := sum(book.refused_leverage for book in books):
        messages.append(
            f"Entries refused: {refused:,}. Gross exposure would have passed {settings.size.max_leverage:g} "
            "× equity. Trade less (--shares, or --gross 1), or raise --cash or --max-leverage."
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
    return messages


def surge_warnings(refused: int) -> list[str]:
    """Say how many entries --max-surge refused. That is the rule at work, so there is nothing to mend."""
    if not refused:
        return []
    return [
        f"Entries refused by --max-surge: {refused:,}. A leg had just traded far more than usual, which is "
        "more often news than noise."
    ]
