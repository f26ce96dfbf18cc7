"""Whether a scan's picks can be traded, and with how much money."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from robustpairs.compiled import Array
from robustpairs.runs.account_size import Sizing, too_small
from robustpairs.settings.backtest import Settings
from robustpairs.settings.studies import LIQUID_VALUE
from robustpairs.strategies.book import Book, record_leg
from robustpairs.strategies.costs import fill_price
from robustpairs.strategies.notices import least_fee_warnings
from robustpairs.strategies.sizing import hedge, shares_of_y
from robustpairs.strategies.terms import Terms
from robustpairs.studies.scan.trading import Trade
from robustpairs.wording import count, listing

# An order of this share of a bar's traded value is about as large as one can be without moving the price.
PARTICIPATION = 0.01
# Below this many dollars, US brokers ask for more margin on a short sale, and many refuse it.
LOW_PRICE = 5.0
BORROWING = (
    "The scan cannot know which symbols can be borrowed, or at what fee, and either leg may be the short "
    "one. Ask your broker before you follow a pair."
)


def capacity_of_trades(trades: Iterable[Trade], slots: int) -> float | None:
    """Return the account size at which the median order is 1% of what its symbol usually trades in a bar."""
    weights = [np.empty(0)]
    usual_values = [np.empty(0)]
    for trade in trades:
        run = trade.run
        market = trade.simulation.market[trade.start : trade.stop + 1]
        account = run.equity[0] * slots
        figures = trade.pick.figures
        for shares, prices, usual_value in (
            (run.shares_y, market.y, figures.y_traded_value),
            (run.shares_x, market.x, figures.x_traded_value),
        ):
            orders = np.abs(np.diff(shares, prepend=0.0)) * prices
            orders = orders[orders > 0]
            weights.append(orders / account)
            usual_values.append(np.full(len(orders), usual_value))
    return _capacity(np.concatenate(weights), np.concatenate(usual_values))


def capacity_today(pairs: pd.DataFrame, settings: Settings) -> float | None:
    """Find the capacity, as `capacity_of_trades` does, for entries in these pairs at their last prices."""
    terms = Terms.of(settings)._replace(lot_y=0.0)  # an account of that size need hardly round
    orders = []
    for sizing in _sizings(pairs, settings).values():
        shares = shares_of_y(terms, sizing.ratio, sizing.y, sizing.x, sizing.equity)
        orders += [shares * sizing.y, abs(sizing.ratio) * shares * sizing.x]
    return _capacity(np.array(orders) / settings.size.cash, _leg_figures(pairs, "traded_value").ravel())


def thin_picks(pairs: pd.DataFrame, min_value: float | None) -> list[str]:
    """Warn of picks that hardly trade, unless the user has chosen a floor."""
    thin = _leg_figures(pairs, "traded_value") < LIQUID_VALUE
    if min_value is not None or not thin.any():
        return []
    return [
        f"{thin.any(axis=1).sum():,} of the {count(len(pairs), 'pick')} had a leg that usually trades under "
        f"{LIQUID_VALUE:,.0f} a bar ({_flagged_names(pairs, thin)}), where fills are worse than assumed. "
        "Pass --min-value 1e6, or --preset liquid."
    ]


def tradability_warnings(pairs: pd.DataFrame, settings: Settings) -> list[str]:
    """Warn of legs too cheap to sell short, and of a list too poor for whole shares or the least fee."""
    warnings = []
    cheap = _leg_figures(pairs, "price") < LOW_PRICE
    if cheap.any():
        warnings.append(
            f"Priced under {LOW_PRICE:g}: {_flagged_names(pairs, cheap)}. Many brokers will not lend a stock "
            f"under ${LOW_PRICE:g}, and its spread is wide. --min-price {LOW_PRICE:g} leaves such legs out."
        )
    if any(settings.size.lots):
        warnings += too_small(_sizings(pairs, settings), settings.size.cash)
    on_fees = least_fee_warnings(_round_trips(pairs, settings), settings)
    return warnings + [f"On one trade of each pair at today's prices: {warning}" for warning in on_fees]


def _round_trips(pairs: pd.DataFrame, settings: Settings) -> list[Book]:
    """Book the costs of entering and leaving each pair at its last prices."""
    terms = Terms.of(settings)
    books = []
    for sizing in _sizings(pairs[pairs["beta"].notna()], settings).values():
        book = Book()
        shares_y = shares_of_y(terms, sizing.ratio, sizing.y, sizing.x, sizing.equity)
        for shares, price in ((shares_y, sizing.y), (hedge(terms, shares_y, sizing.ratio), sizing.x)):
            for order in (shares, -shares):
                record_leg(book, terms, order, price, fill_price(terms, order, price), adjustment=1.0)
        books.append(book)
    return books


def _sizings(pairs: pd.DataFrame, settings: Settings) -> dict[str, Sizing]:
    """Say what each pair's entry would be sized on, in a list whose pairs share the cash equally."""
    return {
        f"{pair.y}/{pair.x}": Sizing(
            settings, settings.size.cash / len(pairs), pair.beta, pair.y_price, pair.x_price
        )
        for pair in pairs.itertuples()
    }


def _capacity(weights: Array, usual_values: Array) -> float | None:
    """Find the account at which the median order is `PARTICIPATION` of its symbol's usual traded value.

    `weights` are orders as shares of the account. One whose traded value is not known is passed over.
    """
    with np.errstate(all="ignore"):
        participations = weights / usual_values  # for each unit of money in the account
    participations = participations[participations > 0]
    if not len(participations):
        return None
    return PARTICIPATION / float(np.median(participations))


def _leg_figures(pairs: pd.DataFrame, figure: str) -> Array:
    """Return the columns y_`figure` and x_`figure`, as (pairs × 2)."""
    return pairs[[f"y_{figure}", f"x_{figure}"]].to_numpy(float)


def _flagged_names(pairs: pd.DataFrame, flagged: np.ndarray) -> str:
    """Name the first few of the legs that are flagged in a (pairs × 2) array."""
    return listing(list(dict.fromkeys(pairs[["y", "x"]].to_numpy()[flagged])), 5)
