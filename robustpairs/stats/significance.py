"""Whether a Sharpe ratio, or a difference of two, can be told from luck."""

import math
from dataclasses import replace
from itertools import islice

import numpy as np
import pandas as pd
from scipy import stats

from robustpairs.compiled import Array
from robustpairs.settings.studies import BootstrapSettings
from robustpairs.settings.trading import RatioSettings
from robustpairs.stats.batches import batches
from robustpairs.stats.metrics import DUST, returns_of

LEVEL = 0.05
Interval = tuple[float, float]


def excess_returns(equity: Array, ratios: RatioSettings) -> Array:
    """Return each bar's return less the risk-free rate. A ruined account earns nothing more."""
    returns = returns_of(equity)
    return np.pad(returns, (0, len(equity) - 1 - len(returns))) - ratios.risk_free / ratios.bars_a_year


def resampled_means(values: Array, bootstrap: BootstrapSettings) -> Array:
    """Average each column on each resample of a stationary bootstrap, which draws whole rows."""
    from arch.bootstrap import StationaryBootstrap  # slow to import

    rows = len(values)
    # Blocks near the sample's length would make every resample the sample, and the interval a point.
    sampler = StationaryBootstrap(
        max(min(bootstrap.block, rows // 10), 1), np.arange(rows), seed=bootstrap.seed
    )
    # A resample is held as how often it drew each row, so that one matrix product sums many resamples.
    draws = (np.bincount(drawn[0], minlength=rows) for drawn, _ in sampler.bootstrap(bootstrap.resamples))
    sums = []
    for part in batches(bootstrap.resamples, rows):
        times_drawn = np.array(list(islice(draws, part.stop - part.start)))
        sums.append(times_drawn @ values)
    return np.vstack(sums) / rows


def resampled_sharpes(curves: list[Array], ratios: RatioSettings, bootstrap: BootstrapSettings) -> Array:
    """Resample the yearly Sharpe ratios, as (resamples × curves). A curve that stands still scores zero."""
    excess = np.column_stack([excess_returns(equity, ratios) for equity in curves])
    centre = np.median(excess, axis=0)
    bars = len(excess)
    centred = excess - centre  # so that the variance, as E[r²] − E[r]², does not cancel
    means, squares = np.hsplit(resampled_means(np.hstack((centred, centred**2)), bootstrap), 2)
    deviations = np.sqrt((squares - means**2).clip(0.0) * bars / (bars - 1))
    sharpes = np.divide(means + centre, deviations, out=np.zeros_like(means), where=deviations > DUST)
    return sharpes * math.sqrt(ratios.bars_a_year)


def interval(draws: Array) -> Interval:
    """Return the ends of the middle 95% of the resamples."""
    low, high = np.quantile(draws, [LEVEL / 2, 1 - LEVEL / 2])
    return float(low), float(high)


def adjusted_p_values(differences: Array, draws: Array) -> Array:
    """Find, for each difference, the chance that the largest of all of them would look as good by luck.

    This is White's reality check on studentised differences. `draws` is (resamples × differences).
    """
    scale = draws.std(axis=0)
    varies = scale > 1e-9
    if not varies.any():
        return np.ones(len(differences))
    null_maxima = ((draws - differences)[:, varies] / scale[varies]).max(axis=1)
    t_statistics = np.where(varies, differences / np.where(varies, scale, 1.0), -np.inf)
    adjusted = (1 + (null_maxima[:, None] >= t_statistics).sum(axis=0)) / (1 + len(draws))
    # Skewed resamples can pass that test while their own interval spans zero. Never be bolder than it.
    unadjusted = (2 * (draws <= 0).mean(axis=0)).clip(max=1.0)
    return np.maximum(adjusted, unadjusted)


def deflated_sharpe(equity: Array, ratios: RatioSettings, sharpes: list[float], trials: int) -> float:
    """Find the chance that the true Sharpe ratio beats what the best of `trials` would reach by luck.

    The formula is Bailey and López de Prado's. `sharpes` are the yearly ratios of the trials that have one.
    """
    excess = excess_returns(equity, ratios)
    hurdle = 0.0
    if len(sharpes) > 1:
        # The expected largest of `trials` standard normal draws.
        best_normal = (1 - np.euler_gamma) * stats.norm.isf(1 / trials)
        best_normal += np.euler_gamma * stats.norm.isf(1 / (trials * math.e))
        hurdle = best_normal * np.std(sharpes, ddof=1) / math.sqrt(ratios.bars_a_year)
    sharpe, variance = _sharpe_and_variance(excess)
    return float(stats.norm.cdf((sharpe - hurdle) * math.sqrt((len(excess) - 1) / max(variance, DUST))))


def quick_interval(equity: Array, ratios: RatioSettings) -> Interval:
    """Find a 95% interval on the yearly Sharpe ratio from its standard error, sparing a slow bootstrap."""
    excess = excess_returns(equity, ratios)
    sharpe, variance = _sharpe_and_variance(excess)
    # Skew narrows the formula so far that one lucky bar could pass, so it may only widen the interval.
    error = math.sqrt(max(variance, 1.0) / (len(excess) - 1)) * stats.t.isf(LEVEL / 2, len(excess) - 1)
    yearly = math.sqrt(ratios.bars_a_year)
    return float((sharpe - error) * yearly), float((sharpe + error) * yearly)


def _sharpe_and_variance(excess: Array) -> tuple[float, float]:
    """Return the Sharpe ratio per bar, and Mertens' variance of it times the count of returns less one."""
    sharpe = excess.mean() / excess.std(ddof=1)
    kurtosis = stats.kurtosis(excess, fisher=False)
    variance = 1 - stats.skew(excess) * sharpe + (kurtosis - 1) / 4 * sharpe**2
    return sharpe, variance


def clustered_mean(
    values: pd.Series, windows: pd.Series, bootstrap: BootstrapSettings
) -> tuple[float | None, Interval | None]:
    """Return a mean and its interval. A window's values share a market, so whole windows are resampled."""
    known = values.astype(float).dropna()
    if known.empty:
        return None, None
    by_window = known.groupby(windows).agg(["sum", "count"]).to_numpy(float)
    if len(by_window) < 5:  # too few to resample
        return float(known.mean()), None
    sums, counts = resampled_means(by_window, replace(bootstrap, block=1)).T
    return float(known.mean()), interval(sums / counts)
