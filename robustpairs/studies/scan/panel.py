"""A universe as arrays, from which any pair's market, or any window's screen, is cut."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from robustpairs.compiled import Array
from robustpairs.data import Universe
from robustpairs.data.corporate_actions.endings.settlement import Settlement, settlement_of
from robustpairs.data.corporate_actions.event import Event
from robustpairs.runs.request import Request
from robustpairs.settings.backtest import Settings
from robustpairs.settings.studies import ScanSettings
from robustpairs.stats.likeness import originals
from robustpairs.stats.liquidity import surges
from robustpairs.strategies.array_engine import Market, adjustments, milliseconds
from robustpairs.studies.scan.groups import NO_GROUP, group_numbers
from robustpairs.studies.scan.picks import ChosenPair, PickFigures, WindowCounts
from robustpairs.studies.scan.selection import Screen
from robustpairs.studies.scan.universe.eligibility import Eligibility
from robustpairs.studies.scan.universe.jumps import JumpTable
from robustpairs.studies.scan.universe.tape import Tape
from robustpairs.studies.spanned_jumps import LegJumps

# Each leg's price as traded, and its usual traded value, on the formation window's last bar.
LEG_FIGURES = ("y_price", "x_price", "y_traded_value", "x_traded_value")


@dataclass(frozen=True, eq=False)
class WindowChoice:
    """What one formation window gave. `chosen` has the best pair first."""

    screen: Screen
    chosen: list[ChosenPair]
    counts: WindowCounts
    # Each symbol that was left out as a copy, and the one that stood for it.
    copies: dict[int, int]
    # The symbols that a suspect jump kept out.
    jumped: list[int]


@dataclass(frozen=True, eq=False)
class PricePanel:
    """A universe's prices as arrays, in which a symbol is known by its place in `names`.

    `closes` and `opens` are (symbols × bars), with NaN where a symbol has no bar. They are views of the
    universe where they can be, since a market's prices are the bulk of a scan's memory.
    """

    names: list[str]
    clock: Array
    closes: Array
    opens: Array | None
    tape: Tape
    eligibility: Eligibility
    # Whether the rule asks for a market's surges, which take longer to measure than the market to trade.
    measures_surges: bool
    groups: np.ndarray
    # The symbol and the bar of each price that was zero, negative or infinite.
    bad_prices: tuple[np.ndarray, np.ndarray]
    jumps: JumpTable
    endings: Mapping[str, Event]

    @classmethod
    def of(cls, request: Request[Universe]) -> "PricePanel":
        universe = request.prices
        plan = request.group(ScanSettings)
        closes = universe.closes
        by_symbol = _by_symbol(closes)
        tape = Tape(
            by_symbol if universe.traded_closes is None else _by_symbol(universe.traded_closes),
            None if universe.traded_values is None else _by_symbol(universe.traded_values),
            plan.formation,
        )
        bad = universe.bad_prices
        names = list(closes)
        opens = universe.opens if request.settings.costs.fill == "next-open" else None
        return cls(
            names,
            milliseconds(closes.index),
            by_symbol,
            None if opens is None else _by_symbol(opens),
            tape,
            Eligibility.of(universe, plan, tape),
            request.settings.rule.max_surge is not None,
            group_numbers(None if plan.all_pairs else plan.groups, names),
            (closes.columns.get_indexer(bad["symbol"]), closes.index.get_indexer(bad["time"])),
            JumpTable.of(universe, by_symbol),
            universe.endings,
        )

    def jumps_of(self, y: int, x: int) -> LegJumps:
        return {self.names[leg]: self.jumps.of_symbol(leg) for leg in (y, x)}

    def market(self, y: int, x: int, start: int = 0, stop: int | None = None, untraded: int = 0) -> Market:
        """Return a pair's `Market`: the bars from `start` up to `stop` that both symbols have.

        Volume surges are not measured on the first `untraded` bars, since no entry can come there.
        """
        closes = opens = self.closes[[y, x], start:stop]
        if self.opens is not None:  # legs fill together, so where one has no open both use the close
            opens = self.opens[[y, x], start:stop]
            opens = np.where(np.isfinite(opens[0] + opens[1]), opens, closes)
        whole = Market(self.clock[start:stop], *closes, *opens)
        if self.tape.closes is not self.closes:
            y_adjustment, x_adjustment = map(adjustments, closes, self.tape.closes[[y, x], start:stop])
            whole = replace(whole, y_adjustment=y_adjustment, x_adjustment=x_adjustment)
        common = np.isfinite(whole.y + whole.x)
        market = whole if common.all() else whole[common]
        if len(market) and (self.names[y] in self.endings or self.names[x] in self.endings):
            market = replace(market, settlement=self._settlement(y, x, stop))
        if self.tape.traded_values is None or not self.measures_surges:
            return market
        traded_values = self.tape.traded_values[[y, x], start:stop][:, common]
        return replace(market, surge=surges(traded_values, first=int(common[:untraded].sum())))

    def _settlement(self, y: int, x: int, stop: int | None) -> Settlement | None:
        """Find how a pair is wound up, if a buy-out or a merger ends a leg before bar `stop`."""
        times = pd.DatetimeIndex(self.clock[:stop].astype("datetime64[ms]"))
        y_closes, x_closes = (pd.Series(self.closes[leg, :stop], times).dropna() for leg in (y, x))
        endings = (self.endings.get(self.names[leg]) for leg in (y, x))
        y_ending, x_ending = (event if event and event.date <= times[-1] else None for event in endings)
        return settlement_of(y_closes, x_closes, y_ending, x_ending)

    def select(self, settings: Settings, plan: ScanSettings, last: int) -> WindowChoice:
        """Choose pairs on the formation window that ends at bar `last`.

        Symbols drop out first for the user's filters, then for a suspect jump, and then as copies of another.
        """
        screen = self._screen(settings, plan, last)
        eligible, removed = self.eligibility.eligible(screen.symbols, last)
        screen = screen.among(eligible)
        has_jumped = np.isin(screen.symbols, self.jumps.kept_out(last + 1 - plan.formation, last))
        jumped = screen.symbols[has_jumped].tolist()
        screen = screen.among(~has_jumped)
        # After the filters, so that a copy which they removed does not take its original with it.
        stands_for = screen.symbols[originals(screen.closes)]
        is_copy = stands_for != screen.symbols
        copies = dict(zip(screen.symbols[is_copy].tolist(), stands_for[is_copy].tolist(), strict=True))
        screen = screen.among(~is_copy)

        table, passed = screen.choose()
        y, x = table.pop("y").to_numpy(int), table.pop("x").to_numpy(int)
        table = table.assign(
            y_price=self.tape.closes[y, last],
            x_price=self.tape.closes[x, last],
            y_traded_value=self.tape.usual_values(y, last),
            x_traded_value=self.tape.usual_values(x, last),
        )
        figures = [PickFigures(**row) for row in table.to_dict("records")]
        chosen = [ChosenPair(*pair) for pair in zip(y.tolist(), x.tolist(), figures, strict=True)]
        counts = WindowCounts(len(screen.symbols), screen.trials, passed, removed, len(copies))
        return WindowChoice(screen, chosen, counts, copies, jumped)

    def _screen(self, settings: Settings, plan: ScanSettings, last: int) -> Screen:
        """Make the screen for the formation window that ends at bar `last`.

        Its symbols are sorted by name, so that no tie depends on their order in the universe.
        """
        first = last + 1 - plan.formation
        bad_symbols, bad_bars = self.bad_prices
        allowed = self.groups != NO_GROUP
        allowed &= np.isfinite(self.closes[:, last])  # which every ranking asks, and which is quick to tell
        allowed[bad_symbols[(first <= bad_bars) & (bad_bars <= last)]] = False
        symbols = np.array(sorted(np.flatnonzero(allowed).tolist(), key=lambda at: self.names[at]), int)
        closes = self.closes[symbols, first : last + 1].T
        return Screen.of(plan, settings.costs.one_side, symbols, closes, self.groups[symbols])


def _by_symbol(prices: pd.DataFrame) -> Array:
    return np.ascontiguousarray(prices.to_numpy(float).T)
