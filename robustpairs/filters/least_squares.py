"""The baselines that any filter must beat: least squares, fixed, rolling or exponentially weighted."""

import math

import numpy as np

from robustpairs.compiled import Array, compiled
from robustpairs.errors import RobustPairsError
from robustpairs.filters.multiple.columns import fit_columns
from robustpairs.filters.tracker import ALPHA, BETA, SPREAD, BarEstimate, Line, Tracker

ONE_KNOWN_BAR = np.ones(1, bool)


def require_varying(xs: Array, columns: tuple[str, ...] = ()) -> None:
    """Refuse a warm-up in which an X never moves."""
    for name, column in zip(columns or ["X"], xs.reshape(len(xs), -1).T, strict=True):
        low, high = column.min(), column.max()
        if high - low <= 1e-10 * abs(high):  # a steady rate of growth leaves only rounding in its changes
            raise RobustPairsError(
                f"{name} is {column[0]:g} on all {len(xs)} warm-up bars, but β needs it to vary. "
                "Raise --warmup or start later."
            )


def fit_line(ys: Array, xs: Array, intercept: bool = True, columns: tuple[str, ...] = ()) -> Line:
    """Fit y = α + β·x by least squares, and return α and β. Raise if the warm-up does not determine them."""
    require_varying(xs, columns)
    if xs.size > len(ys):
        return fit_columns(ys, xs, intercept, columns)
    y_mean, x_mean = (ys.mean(), xs.mean()) if intercept else (0.0, 0.0)
    centred = xs.ravel() - x_mean
    beta = float((centred * (ys - y_mean)).sum() / (centred * centred).sum())
    return float(y_mean - beta * x_mean), beta if xs.ndim == 1 else np.array([beta])


class _LeastSquares(Tracker):
    """A pair's kernels keep no sum of squared residuals, so even one column goes to the form for several."""

    def _delegate_for(self, columns: int) -> Tracker | None:
        return self._make_multiple() if self._make_multiple else super()._delegate_for(columns)


class FixedLeastSquares(_LeastSquares):
    """Fits α and β on the warm-up, and never changes them."""

    def _start(self, ys: Array, xs: Array) -> None:
        self._alpha, self._beta = fit_line(ys, xs)

    def _run(self, ys: Array, xs: Array) -> Array:
        spread = ys - self._alpha - self._beta * xs
        spread[np.isinf(spread)] = np.nan
        return np.array([np.full(len(ys), self._alpha), np.full(len(ys), self._beta), spread])

    def _step(self, y: float, x: float) -> BarEstimate:
        spread = y - self._alpha - self._beta * x
        return self._alpha, self._beta, math.nan if math.isinf(spread) else spread, math.nan


class RollingLeastSquares(_LeastSquares):
    """Refits α and β on the latest `lookback` bars, this one included. Where X is flat, β stays as it was."""

    def __init__(self, lookback: int | None) -> None:
        self._lookback = lookback

    def _start(self, ys: Array, xs: Array) -> None:
        self._line = np.array(fit_line(ys, xs))
        self._window = self._lookback or max(len(ys), 3)  # a line through two bars leaves only rounding
        self._ys, self._xs = ys[-self._window :], xs[-self._window :]

    def _run(self, ys: Array, xs: Array) -> Array:
        known = np.isfinite(ys) & np.isfinite(xs)
        all_ys, all_xs = np.concatenate((self._ys, ys[known])), np.concatenate((self._xs, xs[known]))
        out = np.empty((3, len(ys)))
        _fit_rolling(all_ys, all_xs, len(self._ys), known, self._window, self._line, out)
        self._ys, self._xs = all_ys[-self._window :].copy(), all_xs[-self._window :].copy()
        return out

    def _step(self, y: float, x: float) -> BarEstimate:
        if not (math.isfinite(y) and math.isfinite(x)):
            return super()._step(y, x)
        ys = np.concatenate((self._ys, (y,)))
        xs = np.concatenate((self._xs, (x,)))
        out = np.empty((3, 1))
        _fit_rolling(ys, xs, len(self._ys), ONE_KNOWN_BAR, self._window, self._line, out)
        self._ys, self._xs = ys[-self._window :], xs[-self._window :]
        return out.item(ALPHA), out.item(BETA), out.item(SPREAD), math.nan


@compiled
def _fit_rolling(
    ys: Array, xs: Array, stop: int, known: np.ndarray, window: int, line: Array, out: Array
) -> None:
    """Fit each bar's window, and write α, β and the spread to `out`. `line` carries α and β from bar to bar.

    `ys` and `xs` have only the known bars, of which the first `stop` came before this call. Each window is
    summed afresh about its newest bar, because running sums would drift and cancel. With dx and dy
    measured from there, β = (Σdx·dy − Σdx·Σdy/n) / (Σdx² − (Σdx)²/n).
    """
    for bar in range(len(known)):
        spread = math.nan
        if known[bar]:
            y, x = ys[stop], xs[stop]
            stop += 1
            count = min(stop, window)
            sum_y = sum_x = sum_xy = sum_xx = 0.0
            for i in range(stop - count, stop):
                dy, dx = ys[i] - y, xs[i] - x
                sum_y, sum_x, sum_xy, sum_xx = sum_y + dy, sum_x + dx, sum_xy + dx * dy, sum_xx + dx * dx
            if sum_xx > 0.0:
                line[BETA] = (sum_xy - sum_x * sum_y / count) / (sum_xx - sum_x * sum_x / count)
            spread = (line[BETA] * sum_x - sum_y) / count
            line[ALPHA] = y - line[BETA] * x - spread
        out[ALPHA, bar] = line[ALPHA]
        out[BETA, bar] = line[BETA]
        out[SPREAD, bar] = spread


class WeightedLeastSquares(_LeastSquares):
    """Refits α and β on all bars so far, this one included. A bar's weight falls by e in `memory` bars."""

    def __init__(self, memory: float) -> None:
        self._decay = math.exp(-1.0 / memory)

    def _start(self, ys: Array, xs: Array) -> None:
        # The total weight, the means of y and x, the sums of products xy and xx, and β.
        self._sums = np.array([0.0, ys[0], xs[0], 0.0, 0.0, fit_line(ys, xs)[1]])
        out = self._run(ys, xs)
        self._reached = float(out[ALPHA, -1]), float(out[BETA, -1])

    def _run(self, ys: Array, xs: Array) -> Array:
        out = np.empty((3, len(ys)))
        _fit_weighted(ys, xs, self._decay, self._sums, out)
        return out


@compiled
def _fit_weighted(ys: Array, xs: Array, decay: float, sums: Array, out: Array) -> None:
    """Take each bar into the `sums`, and write α, β and the spread to `out`.

    The sums of products are about the running means, since raw ones would cancel at high prices. This is
    Welford's update with weights that decay, and β = sum_xy / sum_xx.
    """
    weight, mean_y, mean_x, sum_xy, sum_xx, beta = sums
    for bar in range(len(ys)):
        y, x = ys[bar], xs[bar]
        spread = math.nan
        if math.isfinite(y) and math.isfinite(x):
            weight = decay * weight + 1.0
            from_old_mean = x - mean_x
            mean_y += (y - mean_y) / weight
            mean_x += from_old_mean / weight
            sum_xy = decay * sum_xy + from_old_mean * (y - mean_y)
            sum_xx = decay * sum_xx + from_old_mean * (x - mean_x)
            # Once X has been flat for so long that only rounding is left of its moves, β stays as it was.
            if sum_xx > weight * (1e-10 * x) ** 2 + 1e-280:
                beta = sum_xy / sum_xx
            spread = y - mean_y - beta * (x - mean_x)
        out[ALPHA, bar] = mean_y - beta * mean_x
        out[BETA, bar] = beta
        out[SPREAD, bar] = spread
    sums[0], sums[1], sums[2], sums[3], sums[4], sums[5] = weight, mean_y, mean_x, sum_xy, sum_xx, beta
