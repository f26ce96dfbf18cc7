"""What a universe's symbols really traded at, and for how much money."""

from dataclasses import dataclass

import numpy as np

from robustpairs.compiled import Array
from robustpairs.stats.liquidity import USUAL_BARS, usual_value


@dataclass(frozen=True, eq=False)
class Tape:
    """Prices and money traded, as (symbols × bars). `closes` are unadjusted, where those are known."""

    closes: Array
    traded_values: Array | None
    # The bars of a formation window, beyond which nothing is looked at.
    formation: int

    def usual_values(self, symbols: np.ndarray, last: int) -> Array:
        """Return each symbol's median traded value over the bars up to `last`, or NaN if it is not known."""
        if self.traded_values is None:
            return np.full(len(symbols), np.nan)
        first = last + 1 - min(USUAL_BARS, self.formation)
        return usual_value(self.traded_values[symbols, first : last + 1])
