"""What a scan does about its symbols' suspect jumps."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from robustpairs.compiled import Array
from robustpairs.data import Universe
from robustpairs.data.corporate_actions.jumps import Jump

# A symbol that jumps after so long with no price is taken for another company under the same ticker.
LONG_GAP_BARS = 10
LONG_GAP_DAYS = np.timedelta64(14, "D")


class NewCompany(NamedTuple):
    """The bar on which a symbol, known by its number, comes back as another company."""

    bar: int
    symbol: int


@dataclass(frozen=True, eq=False)
class JumpTable:
    """A universe's suspect jumps. The arrays have an item for each of `jumps`."""

    jumps: list[Jump]
    # The symbol's number in the universe, and the first bar after the jump.
    symbols: np.ndarray
    bars: np.ndarray
    is_raw: np.ndarray
    is_new_company: np.ndarray

    @classmethod
    def of(cls, universe: Universe, closes: Array) -> "JumpTable":
        """Tabulate the jumps that fall within the universe's bars. `closes` are (symbols × bars)."""
        times = universe.closes.index.values
        jumps, symbols, bars, is_raw, is_new_company = [], [], [], [], []
        for symbol, name in enumerate(universe.closes):
            for jump in universe.jumps.get(name, ()):
                bar = int(times.searchsorted(jump.time.asm8))
                if 0 < bar < len(times):
                    jumps.append(jump)
                    symbols.append(symbol)
                    bars.append(bar)
                    is_raw.append(name in universe.raw_symbols)
                    is_new_company.append(_follows_a_long_gap(times, closes[symbol], bar))
        return cls(
            jumps,
            np.array(symbols, int),
            np.array(bars, int),
            np.array(is_raw, bool),
            np.array(is_new_company, bool),
        )

    def of_symbol(self, symbol: int) -> list[Jump]:
        return [self.jumps[at] for at in np.flatnonzero(self.symbols == symbol)]

    def kept_out(self, first: int, last: int) -> np.ndarray:
        """List the symbols whose prices from bar `first` to bar `last` cannot be ranked as one series.

        On adjusted prices a jump is more likely real, and its symbol stays.
        """
        return np.unique(self.symbols[self._between(first, last) & (self.is_raw | self.is_new_company)])

    def first_new_company(self, legs: tuple[int, int], first: int, last: int) -> NewCompany | None:
        """Find where a leg first comes back as another company, after bar `first` and up to bar `last`."""
        places = np.flatnonzero(self.is_new_company & self._between(first, last))
        companies = [NewCompany(int(self.bars[at]), int(self.symbols[at])) for at in places]
        return min((company for company in companies if company.symbol in legs), default=None)

    def _between(self, first: int, last: int) -> np.ndarray:
        return (first < self.bars) & (self.bars <= last)


def _follows_a_long_gap(times: np.ndarray, closes: Array, bar: int) -> bool:
    """Tell whether the last price before `bar` is over `LONG_GAP_BARS` and `LONG_GAP_DAYS` earlier."""
    if np.isfinite(closes[bar - 1]):
        return False
    earlier = np.flatnonzero(np.isfinite(closes[:bar]))
    if not len(earlier):
        return False
    return bool(bar - earlier[-1] > LONG_GAP_BARS and times[bar] - times[earlier[-1]] > LONG_GAP_DAYS)
