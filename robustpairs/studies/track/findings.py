"""A tracker's line through time, and how well it hedged beside simpler ones."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from robustpairs.errors import RobustPairsError
from robustpairs.filters.factory import build_tracker
from robustpairs.progress import progress
from robustpairs.settings.filtering import FilterSettings

ROLLING = FilterSettings(filter="rolling-ols", lookback=252, on="changes", log=True)
# The rolling rival's least warm-up, which is enough for the most X.
RIVAL_WARMUP = 30
# Between so many bars a slow filter shows its progress, and can be interrupted.
BARS_AT_ONCE = 500


class Noise(NamedTuple):
    """The Q and R that a filter used, or had learnt by the last bar. They are NaN where it has none.

    Attributes
    ----------
    state_noise : pandas.DataFrame
        Q, the covariance of a bar's move in α and each β, in their own units.
    observation_noise : float
        R, the variance of the fitted Y about the line. For `student` it is the squared scale of a t law.
    """

    state_noise: pd.DataFrame
    observation_noise: float


@dataclass(frozen=True, eq=False)
class Fit:
    """One tracker's results on a `table` of Y and each X. Each has a row for each bar after the warm-up."""

    settings: FilterSettings
    table: pd.DataFrame
    are_returns: bool
    line: pd.DataFrame  # alpha, alpha_se and spread
    beta: pd.DataFrame
    beta_se: pd.DataFrame
    noise: Noise
    warnings: tuple[str, ...]

    @classmethod
    def of(cls, settings: FilterSettings, table: pd.DataFrame, are_returns: bool) -> "Fit":
        """Run the filter over the table, a stretch at a time so that its progress can be shown."""
        values = _as_prices(table.to_numpy(), settings) if are_returns else table.to_numpy()
        ys, xs, names = values[:, 0], values[:, 1:], table.columns[1:]
        tracker = build_tracker(settings)
        tracker.start(ys[: settings.warmup], pd.DataFrame(xs[: settings.warmup], columns=names))
        firsts = range(settings.warmup, len(ys), BARS_AT_ONCE)
        paths = []
        with progress("Tracking", len(firsts)) as advance:
            for first in firsts:
                paths.append(tracker.run(ys[first : first + BARS_AT_ONCE], xs[first : first + BARS_AT_ONCE]))
                advance()

        def joined(field: str) -> np.ndarray:
            return np.concatenate([getattr(path, field) for path in paths])

        times = table.index[settings.warmup - len(ys) :]
        line = pd.DataFrame({field: joined(field) for field in ("alpha", "alpha_se", "spread")}, times)
        beta, beta_se = (pd.DataFrame(joined(field), times, names) for field in ("beta", "beta_se"))
        q, r = tracker._noise_in_force()
        noise = Noise(pd.DataFrame(q, ["alpha", *names], ["alpha", *names]), float(r))
        return cls(settings, table, are_returns, line, beta, beta_se, noise, tracker.warnings)

    @property
    def is_in_money(self) -> bool:
        """Whether β is a ratio of money, as on logs or returns, rather than of shares."""
        return self.settings.log or self.are_returns

    @cached_property
    def _y_over_x(self) -> pd.DataFrame:
        """The shares of each X that are worth one share of Y. NaN if the table holds returns."""
        prices = self.table.loc[self.beta.index] * (np.nan if self.are_returns else 1.0)
        return prices.iloc[:, 1:].rdiv(prices.iloc[:, 0], axis=0)

    @property
    def shares(self) -> pd.DataFrame:
        """The shares of each X that hedge one share of Y."""
        return self.beta * self._y_over_x if self.is_in_money else self.beta.copy()

    @property
    def money(self) -> pd.DataFrame:
        """The money in each X that hedges one unit of money in Y."""
        return self.beta if self.is_in_money else self.beta / self._y_over_x

    @property
    def returns(self) -> pd.DataFrame:
        return self.table if self.are_returns else self.table / self.table.shift() - 1

    @cached_property
    def rolling(self) -> "Fit | None":
        """Least squares on the last year's log returns of every X, if it can be fitted."""
        return self._try_fit(replace(ROLLING, warmup=max(self.settings.warmup, RIVAL_WARMUP)), self.table)

    @cached_property
    def effectiveness(self) -> pd.DataFrame:
        """Score this hedge, the rolling one, and each X alone, all on the same bars."""
        settings = self.settings
        hedges: dict[str, Fit | None] = {settings.name: self}
        hedges[f"least squares on {ROLLING.lookback} returns"] = self.rolling
        y, *xs = self.table.columns
        if len(xs) > 1:
            hedges |= {
                f"{settings.name} on {x} alone": self._try_fit(settings, self.table[[y, x]]) for x in xs
            }
        times = (self.rolling or self).beta.index[1:]
        scores = {name: fit._score(times) if fit else (np.nan, np.nan) for name, fit in hedges.items()}
        frame = pd.DataFrame.from_dict(scores, "index", columns=["variance_removed", "turnover"])
        return frame.rename_axis("hedge")

    def _try_fit(self, settings: FilterSettings, table: pd.DataFrame) -> "Fit | None":
        if len(table) > settings.warmup:
            with suppress(RobustPairsError):  # it may fail where this filter does not
                return Fit.of(settings, table, self.are_returns)
        return None

    def _score(self, times: pd.Index) -> tuple[Any, Any]:
        """Return the share of Y's variance that the hedge removed at these times, and its mean turnover.

        With b the last bar's money in each X for a unit in Y, the first is 1 − var(r_y − b·r_x) / var(r_y).
        By the close the prices have moved b to b·(1 + r_x) / (1 + r_y), and the rest of the way to the new b
        is traded.
        """
        returns = self.returns.loc[times].to_numpy()
        y_returns, x_returns = returns[:, :1], returns[:, 1:]
        if len(times) < 3 or not y_returns.var():
            return np.nan, np.nan
        old_hedge, new_hedge = self.money.shift().loc[times].to_numpy(), self.money.loc[times].to_numpy()
        residuals = y_returns[:, 0] - (old_hedge * x_returns).sum(axis=1)
        traded = abs(new_hedge - old_hedge * (1 + x_returns) / (1 + y_returns)).sum(axis=1)
        return 1 - residuals.var() / y_returns.var(), traded.mean()


def _as_prices(returns: np.ndarray, settings: FilterSettings) -> np.ndarray:
    """Turn returns into made-up prices, from which a tracker with these settings recovers the returns."""
    if settings.on == "levels":
        return 1 + returns if settings.log else returns
    from_zero = np.vstack((np.zeros(returns.shape[1]), returns))
    return (1 + from_zero).cumprod(axis=0) if settings.log else from_zero.cumsum(axis=0)
