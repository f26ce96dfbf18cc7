"""A universe as arrays, from which any pair's market, or any window's screen, is cut."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from robustpairs.compiled import Array
from robustpairs.data import Universe
from robustpairs.settings.backtest import Settings
from robustpairs.settings.studies import ScanSettings
from robustpairs.strategies.array_engine import Market, milliseconds
from robustpairs.studies.request import Request
from robustpairs.studies.scan.groups import NO_GROUP, group_numbers
from robustpairs.studies.scan.selection import Screen


@dataclass(frozen=True, eq=False)
class PricePanel:
    """A universe's prices as arrays, in which a symbol is known by its place in `names`.

    `closes`, `opens` and `traded_values` are (symbols × bars), with NaN where a symbol has no bar. They are
    views of the universe where they can be, since a market's prices are the bulk of a scan's memory.
    """

    names: list[str]
    clock: Array
    closes: Array
    opens: Array | None
    traded_values: Array | None
    # Whether the rule asks for a market's surges, which take longer to measure than the market to trade.
    measures_surges: bool
    groups: np.ndarray
    # The symbol and the bar of each price that was zero, negative or infinite.
    bad_prices: tuple[np.ndarray, np.ndarray]

    @classmethod
    def of(cls, request: Request[Universe]) -> "PricePanel":
        universe = request.prices
        plan = request.group(ScanSettings)
        closes = universe.closes
        bad = universe.bad_prices
        names = list(closes)
        opens = universe.opens if request.settings.costs.fill == "next-open" else None
        return cls(
            names,
            milliseconds(closes.index),
            _by_symbol(closes),
            None if opens is None else _by_symbol(opens),
            None if universe.traded_values is None else _by_symbol(universe.traded_values),
            request.settings.rule.max_surge is not None,
            group_numbers(None if plan.all_pairs else plan.groups, names),
            (closes.columns.get_indexer(bad["symbol"]), closes.index.get_indexer(bad["time"])),
        )

    def market(self, y: int, x: int, start: int = 0, stop: int | None = None) -> Market:
        """Cut out the bars from `start` up to `stop` that both symbols have."""
        closes = opens = self.closes[[y, x], start:stop]
        if self.opens is not None:  # legs fill together, so where one has no open both use the close
            opens = self.opens[[y, x], start:stop]
            opens = np.where(np.isfinite(opens[0] + opens[1]), opens, closes)
        whole = Market(self.clock[start:stop], *closes, *opens)
        common = np.isfinite(whole.y + whole.x)
        market = whole if common.all() else whole[common]
        if self.traded_values is None or not self.measures_surges:
            return market
        return market.with_traded_values(self.traded_values[[y, x], start:stop][:, common])

    def screen(self, settings: Settings, plan: ScanSettings, last: int) -> Screen:
        """Make the screen for the formation window that ends at bar `last`.

        Its symbols are sorted by name, so that no tie depends on their order in the universe.
        """
        first = last + 1 - plan.formation
        faulty, bars = self.bad_prices
        allowed = self.groups != NO_GROUP
        allowed[faulty[(first <= bars) & (bars <= last)]] = False
        symbols = np.array(sorted(np.flatnonzero(allowed).tolist(), key=lambda at: self.names[at]), int)
        stated_cost = settings.costs.commission + settings.costs.slippage
        return Screen.of(
            plan, stated_cost, symbols, self.closes[symbols, first : last + 1].T, self.groups[symbols]
        )


def _by_symbol(prices: pd.DataFrame) -> Array:
    return np.ascontiguousarray(prices.to_numpy(float).T)
