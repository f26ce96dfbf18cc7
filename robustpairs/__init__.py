"""Pairs trading for backtrader, with exact distributionally robust Kalman filters."""

from typing import TYPE_CHECKING

from robustpairs.errors import RobustPairsError
from robustpairs.lazy import loader
from robustpairs.version import __version__ as __version__

if TYPE_CHECKING:
    from robustpairs import filters as filters
    from robustpairs.daily.run import watch
    from robustpairs.data import load_pair, read_prices
    from robustpairs.filters import Estimate, RegressionTracker, check_tracker, make_tracker
    from robustpairs.strategies.backtrader.analyzer import EmpyricalAnalyzer
    from robustpairs.strategies.backtrader.indicator import PairsIndicator
    from robustpairs.strategies.backtrader.strategy import PairsStrategy
    from robustpairs.studies.backtest.run import backtest
    from robustpairs.studies.compare.run import compare
    from robustpairs.studies.portfolio.run import portfolio
    from robustpairs.studies.scan.run import scan
    from robustpairs.studies.track.run import track
    from robustpairs.studies.walkforward.run import walkforward

__all__ = [
    "EmpyricalAnalyzer",
    "Estimate",
    "PairsIndicator",
    "PairsStrategy",
    "RegressionTracker",
    "RobustPairsError",
    "backtest",
    "check_tracker",
    "compare",
    "load_pair",
    "make_tracker",
    "portfolio",
    "read_prices",
    "scan",
    "track",
    "walkforward",
    "watch",
]

# Each is imported when first used, so that `robustpairs --help` loads no heavy library.
_HOMES = {
    "filters": "filters",
    "load_pair": "data",
    "read_prices": "data",
    "Estimate": "filters",
    "RegressionTracker": "filters",
    "check_tracker": "filters",
    "make_tracker": "filters",
    "backtest": "studies.backtest.run",
    "compare": "studies.compare.run",
    "portfolio": "studies.portfolio.run",
    "scan": "studies.scan.run",
    "track": "studies.track.run",
    "walkforward": "studies.walkforward.run",
    "watch": "daily.run",
    "EmpyricalAnalyzer": "strategies.backtrader.analyzer",
    "PairsIndicator": "strategies.backtrader.indicator",
    "PairsStrategy": "strategies.backtrader.strategy",
}

if not TYPE_CHECKING:  # A type checker that saw this would accept any misspelt name.
    __getattr__ = loader(__name__, _HOMES)


def __dir__() -> list[str]:
    return __all__
