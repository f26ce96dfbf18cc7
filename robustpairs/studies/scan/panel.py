"""A universe as arrays, from which any pair's market is cut."""

from dataclasses import dataclass

import numpy as np

from robustpairs.compiled import Array
from robustpairs.data import Universe
from robustpairs.strategies.array_engine import Market, milliseconds
from robustpairs.studies.request import Request


@dataclass(frozen=True, eq=False)
class PricePanel:
    """`closes` and `opens` are (symbols × bars), with NaN where a symbol has no bar."""

    names: list[str]
    clock: Array
    closes: Array
    opens: Array

    @classmethod
    def of(cls, request: Request[Universe]) -> "PricePanel":
        universe = request.prices
        closes = opens = np.array(universe.closes.T, float, order="C")
        if request.settings.costs.fill == "next-open" and universe.opens is not None:
            opens = np.array(universe.opens.T, float, order="C")
        return cls(list(universe.closes), milliseconds(universe.closes.index), closes, opens)

    def market(self, y: int, x: int, start: int = 0, stop: int | None = None) -> Market:
        """The bars from `start` up to `stop` that both symbols have."""
        whole = Market(self.clock, self.closes[y], self.closes[x], self.opens[y], self.opens[x])[start:stop]
        if self.opens is not self.closes:  # legs fill together, so where one has no open both use the close
            opened = np.isfinite(whole.y_open + whole.x_open)
            opens = np.where(opened, [whole.y_open, whole.x_open], [whole.y, whole.x])
            whole = Market(whole.clock, whole.y, whole.x, *opens)
        common = np.isfinite(whole.y + whole.x)
        return whole if common.all() else whole[common]


def universe_warnings(request: Request[Universe]) -> list[str]:
    """The loader's warnings, and which symbols list late, delist, have gaps or lack opens."""
    universe = request.prices
    known = universe.closes.notna()
    listed = known.cummax() & known[::-1].cummax()[::-1]
    found = {
        "Listed after the first bar": ~known.iloc[0],
        "No price on the last bar, as after a delisting": ~known.iloc[-1],
        "Gaps, on which their pairs neither decide nor fill": (listed & ~known).any(),
    }
    if request.settings.costs.fill == "next-open" and universe.opens is not None:
        found["Bars with no open, on which both legs fill at the close"] = (
            known & universe.opens.isna()
        ).any()
    notes = [f"{what}: {', '.join(which.index[which])}." for what, which in found.items() if which.any()]
    return [*request.warnings, *notes]
