import numpy as np
import pandas as pd
import pytest

from robustpairs.reports.charts import MOST_POINTS, thinned
from robustpairs.reports.document import show
from robustpairs.reports.equity import monthly_table, rolling_sharpe_panel
from robustpairs.stats.metrics import by_sharpe, measure

EQUITY = 100 * np.cumprod([1, 1.01, 0.995, 1.002, 0.999, 1.004])


@pytest.mark.parametrize(
    ("rate", "periods", "sharpe"), [(0, 252, 5.656854), (0.02, 252, 5.432376), (0, 365, 6.808025)]
)
def test_the_rate_is_yearly_and_the_year_is_as_given(rate, periods, sharpe):
    assert measure(EQUITY, 1, rate, periods).sharpe == pytest.approx(sharpe, abs=1e-6)


def test_sortino_and_drawdown():
    metrics = measure(EQUITY, 1, 0, 252)
    assert metrics.sortino == pytest.approx(13.922864, abs=1e-6)
    assert metrics.max_drawdown == pytest.approx(-0.005)


@pytest.mark.parametrize(
    ("equity", "entries", "name", "reason"),
    [
        ([100, 100, 100], 0, "sharpe", "no trade"),
        ([1, 1, 1, 1, 1 + 2e-16], 1, "sharpe", "constant rate"),
        ([100, 101], 1, "sharpe", "fewer than two"),
        ([100, 101, 105, 106], 1, "sortino", "no return fell below"),
    ],
)
def test_undefined_figures_are_none_with_a_reason(equity, entries, name, reason):
    metrics = measure(np.array(equity, float), entries, 0.0, 252)
    assert getattr(metrics, name) is None
    assert reason in metrics.undefined


def test_the_undefined_ranks_below_any_loss():
    assert by_sharpe(measure(EQUITY[::-1], 1, 0, 252)) < by_sharpe(measure(np.ones(5), 0, 0, 252))


def test_monthly_returns_compound_from_month_end_to_month_end():
    times = pd.to_datetime(["2023-12-29", "2024-01-10", "2024-01-31", "2024-03-01"])
    (row,) = monthly_table(pd.Series([100.0, 90, 110, 121], times)).rows
    assert [show(cell, "percent") for cell in row] == ["2024", "10.0%", "", "10.0%", *[""] * 9, "21.0%"]


def test_the_rolling_ratio_is_empyricals():
    import empyrical

    equity = pd.Series(np.cumprod(1 + np.random.default_rng(0).normal(0, 0.01, 600)))
    expected = empyrical.roll_sharpe_ratio(equity.pct_change().to_numpy()[1:], 126, risk_free=0.02 / 252)
    np.testing.assert_allclose(rolling_sharpe_panel(equity, 0.02, 252).series[0].y[125:], expected)


def test_thinning_keeps_the_ends_and_the_extremes():
    values = np.random.default_rng(0).normal(size=87_841)
    values[:500] = np.nan
    keep = thinned(values)
    assert len(keep) <= MOST_POINTS + 2
    assert {0, 87_840, np.nanargmin(values), np.nanargmax(values)} <= set(keep)
