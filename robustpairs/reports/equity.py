"""The parts of a report that any equity curve has."""

import calendar
from collections.abc import Mapping

import empyrical
import numpy as np
import pandas as pd

from robustpairs.reports.document import Panel, Series, Table
from robustpairs.stats.metrics import DUST, returns_of


def equity_panel(curves: Mapping[str, pd.Series]) -> Panel:
    return Panel(
        "Equity", [Series(name, curve.index, curve) for name, curve in curves.items()], "money", tall=True
    )


def drawdown_panel(equity: pd.Series) -> Panel:
    drawdown = equity.clip(lower=0.0) / equity.cummax() - 1.0
    return Panel("Drawdown", [Series("drawdown", equity.index, drawdown, "area")], "percent")


def rolling_sharpe_panel(equity: pd.Series, risk_free: float, periods_per_year: float) -> Panel:
    """Plot the Sharpe ratio over a rolling half year, or over a quarter of the run if that is shorter."""
    returns = pd.Series(returns_of(equity.to_numpy()))
    bars = max(min(round(periods_per_year / 2), len(returns) // 4), 2)
    # empyrical's rolling Sharpe copies every window, which a long intraday run cannot afford.
    windows = (returns - risk_free / periods_per_year).rolling(bars)
    varies = windows.max() - windows.min() > DUST
    sharpe = (windows.mean() / windows.std()).where(varies) * np.sqrt(periods_per_year)
    series = Series("Sharpe", equity.index[1 : len(returns) + 1], sharpe)
    return Panel(f"Rolling Sharpe ratio over {bars:,} bars", [series], "ratio", levels=[0.0])


def monthly_table(equity: pd.Series) -> Table:
    returns = returns_of(equity.to_numpy())
    dated = pd.Series(returns, equity.index[1 : len(returns) + 1])
    months = empyrical.aggregate_returns(dated, "monthly")
    years = empyrical.aggregate_returns(dated, "yearly")
    rows = []
    for year, total in years.items():
        by_month = [months.get((year, month), "") for month in range(1, 13)]
        rows.append([str(year), *by_month, total])
    titles = [*calendar.month_abbr[1:], "Year"]
    columns = [("", "time")] + [(title, "percent") for title in titles]
    return Table("Monthly returns", columns, rows, in_terminal=False, shaded=True)
