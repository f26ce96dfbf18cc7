"""Performance figures, by empyrical."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from robustpairs.compiled import Array

# Returns that vary by less than this differ only by rounding, which a ratio would mistake for signal.
DUST = 1e-13
RUINED = "equity reached zero"


@dataclass(frozen=True)
class Metrics:
    """The figures that judge one equity curve.

    A figure that is undefined is None.

    Attributes
    ----------
    entries : int
        How many positions were opened. It is None for a curve that is not a strategy's.
    terminal_wealth : float
        The last equity.
    sharpe, sortino : float
        Yearly ratios of the returns above the risk-free rate, as empyrical has them.
    max_drawdown : float
        The deepest fall from a peak, as a fraction that is 0 or less.
    sharpe_paper, sortino_paper : float
        As in Han (2025): the first divides by the population deviation, and the second by the population
        deviation of the returns below their mean.
    total_return, annual_return, annual_volatility : float
        As fractions.
    undefined : str
        Why a figure is None, if one is.
    """

    entries: int | None = None
    terminal_wealth: float | None = None
    sharpe: float | None = None
    sortino: float | None = None
    max_drawdown: float | None = None
    sharpe_paper: float | None = None
    sortino_paper: float | None = None
    total_return: float | None = None
    annual_return: float | None = None
    annual_volatility: float | None = None
    undefined: str | None = None

    def to_dict(self) -> dict[str, Any]:
        """Return the figures by name."""
        return dict(vars(self))


def returns_of(equity: Array) -> Array:
    """Turn equity into simple returns. A bar that wipes the account out returns −100%, and is the last."""
    if len(equity) and equity.min() <= 0.0:
        equity = np.append(equity[: np.argmax(equity <= 0.0)], 0.0)
    return equity[1:] / equity[:-1] - 1.0


def measure(equity: Array, entries: int | None, risk_free: float, periods_per_year: float) -> Metrics:
    """Judge an equity curve. `risk_free` is yearly; `entries` is None for a holding that never trades."""
    import empyrical  # takes over a second, and `robustpairs prices` does not need it

    returns = returns_of(equity)
    rate = risk_free / periods_per_year
    wealth = float(equity[-1]) if len(equity) else None
    if len(returns) < 2:
        return Metrics(entries, wealth, undefined="there are fewer than two returns")
    yearly = {"annualization": periods_per_year}
    with np.errstate(all="ignore"):
        volatility = empyrical.annual_volatility(returns, **yearly)
        figures = {
            "max_drawdown": empyrical.max_drawdown(returns),
            "total_return": equity[-1] / equity[0] - 1.0,
            "annual_return": empyrical.annual_return(returns, **yearly),
            "annual_volatility": volatility,
        }
        reason: str | None
        if returns[-1] <= -1.0:  # mean returns can look fine on the way to ruin
            reason = RUINED
        elif entries == 0:
            reason = "no trade was made"
        elif not volatility > DUST * math.sqrt(periods_per_year):
            reason = "equity grew at a constant rate"
        else:
            mean = returns.mean()
            excess = (mean - rate) * math.sqrt(periods_per_year)
            downside = returns.compress(returns < mean).std()
            figures |= {
                "sharpe": empyrical.sharpe_ratio(returns, rate, **yearly),
                "sortino": empyrical.sortino_ratio(returns, rate, **yearly),
                "sharpe_paper": excess / returns.std(),
                "sortino_paper": excess / downside if downside > DUST else math.nan,
            }
            reason = _why_undefined(figures)
    defined = {name: float(value) for name, value in figures.items() if math.isfinite(value)}
    return Metrics(entries, wealth, **defined, undefined=reason)


def _why_undefined(figures: dict[str, float]) -> str | None:
    reasons = {
        "sortino": "no return fell below the risk-free rate",
        "sortino_paper": "the returns below the mean do not vary",
        "annual_return": "the return is too large to annualise",
    }
    for name, reason in reasons.items():
        if not math.isfinite(figures[name]):
            return reason
    return None


def by_sharpe(metrics: Metrics) -> float:
    """A sort key that puts the best first, and the undefined last."""
    return math.inf if metrics.sharpe is None else -metrics.sharpe


def residual_variance(y: Array, x: Array, beta: Array) -> float | None:
    """Return var(Δy − β·Δx) / var(Δy), with the previous bar's β, or None if that is undefined."""
    if len(y) < 3:
        return None
    moves = y[1:] - y[:-1]
    total = moves.var()
    residual = (moves - beta[:-1] * (x[1:] - x[:-1])).var()
    return float(residual / total) if total > 0.0 and math.isfinite(residual) else None
