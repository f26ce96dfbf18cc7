"""What a book has to confess: entries that it refused, loose hedges, and ruin."""

import pandas as pd

from robustpairs.settings.backtest import Settings
from robustpairs.strategies.book import Book, is_ruined

# A hedge error beyond this is a bet on X.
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
        least, cure = (f"lot of {lot:g}", "lower --lot-y") if lot else ("share", "drop --whole-shares")
        messages.append(
            f"Entries refused: {refused:,}. The size came to less than one {least} of Y. Raise --cash or "
            f"the size, or {cure}."
        )
    if (worst := max((book.worst_hedge_error for book in books), default=0.0)) > LOOSE_HEDGE:
        messages.append(
            f"Rounding X to lots left a hedge off by {worst:.0%} of Y's value. Trade a larger size."
        )
    return messages
