"""Whether a scan's picks can be traded, and with how much money."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from robustpairs.compiled import Array
from robustpairs.data.wording import count, listing
from robustpairs.settings.backtest import Settings
from robustpairs.settings.studies import LIQUID_VALUE
from robustpairs.strategies.sizing import share_ratio, shares_of_y
from robustpairs.strategies.terms import Terms
from robustpairs.studies.scan.trading import Trade

# An order of this share of a bar's traded value is about as large as one can be without moving the price.
PARTICIPATION = 0.01
# Below this many dollars, US brokers ask for more margin on a short sale, and many refuse it.
LOW_PRICE = 5.0
# Rounding fewer shares than this can leave a hedge off by over a twentieth.
FEW_SHARES = 10
BORROWING = (
    "The scan cannot know which symbols can be borrowed, or at what fee, and either leg may be the short "
    "one. Ask your broker before you follow a pair."
)


def capacity_of_trades(trades: Iterable[Trade], slots: int) -> float | None:
    """Find the account at which the median order of these trades is `PARTICIPATION` of its traded value."""
    weights = [np.empty(0)]
    usual_values = [np.empty(0)]
    for trade in trades:
        run = trade.run
        market = trade.simulation.market[trade.start : trade.stop + 1]
        account = run.equity[0] * slots
        for leg, shares, prices in (("y", run.shares_y, market.y), ("x", run.shares_x, market.x)):
            orders = np.abs(np.diff(shares, prepend=0.0)) * prices
            orders = orders[orders > 0]
            weights.append(orders / account)
            usual_values.append(np.full(len(orders), trade.pick.row[f"{leg}_traded_value"]))
    return _capacity(np.concatenate(weights), np.concatenate(usual_values))


def capacity_today(pairs: pd.DataFrame, settings: Settings) -> float | None:
    """Find the same for the entries that a list of these pairs would make at their last prices."""
    weights = _entries(pairs, settings) / settings.size.cash
    return _capacity(weights.ravel(), _of_legs(pairs, "traded_value").ravel())


def thin_picks(pairs: pd.DataFrame, min_value: float | None) -> list[str]:
    """Warn of picks that hardly trade, unless the user has chosen a floor."""
    thin = _of_legs(pairs, "traded_value") < LIQUID_VALUE
    if min_value is not None or not thin.any():
        return []
    return [
        f"{thin.any(axis=1).sum():,} of the {count(len(pairs), 'pick')} had a leg that usually trades under "
        f"{LIQUID_VALUE:,.0f} a bar ({_named(pairs, thin)}), where fills are worse than assumed. "
        "Pass --min-value 1e6, or --preset liquid."
    ]


def hard_to_follow(pairs: pd.DataFrame, settings: Settings) -> list[str]:
    """Warn of legs that are too cheap to sell short, and of a list too poor to buy whole shares."""
    warnings = []
    prices = _of_legs(pairs, "price")
    cheap = prices < LOW_PRICE
    if cheap.any():
        warnings.append(
            f"Priced under {LOW_PRICE:g}: {_named(pairs, cheap)}. Many brokers will not lend a stock under "
            f"${LOW_PRICE:g}, and its spread is wide. --min-price {LOW_PRICE:g} leaves such legs out."
        )
    coarse = (_entries(pairs, settings) / prices < FEW_SHARES).any(axis=1)
    if settings.size.whole_shares and settings.size.gross and coarse.any():
        warnings.append(
            f"The list trades whole shares, and --cash {settings.size.cash:,.0f} buys under {FEW_SHARES} of "
            f"a leg in {count(int(coarse.sum()), 'pair')}, so hedges will be loose and some entries refused. "
            "Set cash in the list to your account's size, or lower --top."
        )
    return warnings


def _entries(pairs: pd.DataFrame, settings: Settings) -> Array:
    """Value the two orders that would open each pair, unrounded, as (pairs × 2). The pairs share the cash."""
    terms = Terms.of(settings)._replace(lot_y=0.0)
    values = np.empty((len(pairs), 2))
    for at, pair in enumerate(pairs.itertuples()):
        ratio = share_ratio(terms, pair.beta, pair.y_price, pair.x_price)
        shares = shares_of_y(terms, ratio, pair.y_price, pair.x_price, terms.cash / len(pairs))
        values[at] = shares * pair.y_price, abs(ratio) * shares * pair.x_price
    return values


def _capacity(weights: Array, usual_values: Array) -> float | None:
    """`weights` are orders as shares of the account. One whose traded value is not known is passed over."""
    with np.errstate(all="ignore"):
        participations = weights / usual_values  # for each unit of money in the account
    participations = participations[participations > 0]
    if not len(participations):
        return None
    return PARTICIPATION / float(np.median(participations))


def _of_legs(pairs: pd.DataFrame, figure: str) -> Array:
    return pairs[[f"y_{figure}", f"x_{figure}"]].to_numpy(float)


def _named(pairs: pd.DataFrame, flagged: np.ndarray) -> str:
    """Name the first few of the legs that are flagged in a (pairs × 2) array."""
    return listing(list(dict.fromkeys(pairs[["y", "x"]].to_numpy()[flagged])), 5)
