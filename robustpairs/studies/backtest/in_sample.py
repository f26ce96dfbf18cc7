"""Whether two legs are a pair at all: a scan's questions, asked of all their bars."""

import math
from dataclasses import dataclass

import numpy as np

from robustpairs.data import Pair
from robustpairs.reports.document import show
from robustpairs.settings.trading import CostSettings
from robustpairs.stats.cointegration import FEWEST_BARS, LEVEL, engle_granger, has_unit_root
from robustpairs.stats.likeness import LOOSE, correlations
from robustpairs.stats.reversion import covers_cost, log_returns, reversion


@dataclass(frozen=True)
class InSample:
    """How well two legs make a pair, over all their bars.

    Each figure is the one of that name in a scan, and None where it cannot be measured.
    """

    correlation: float | None = None
    p_value: float | None = None
    half_life: float | None = None
    variance_ratio: float | None = None
    gain: float | None = None
    cost: float | None = None
    # Whether it passes in both directions, with a unit root in each leg.
    cointegrated: bool = False

    @classmethod
    def of(cls, pair: Pair, costs: CostSettings) -> "InSample":
        """Measure the pair's correlation, mean reversion and cointegration, or nothing on too few bars."""
        closes = pair.prices[["y", "x"]].to_numpy(float)
        if len(closes) < FEWEST_BARS:
            return cls()
        y, x = np.array([0]), np.array([1])  # the columns of the one pair
        with np.errstate(all="ignore"):
            returns = log_returns(closes)
            figures = {"correlation": correlations(returns, y, x)[0]}
        figures |= reversion(returns, y, x, costs.one_side).iloc[0].to_dict()
        tests = engle_granger(closes, np.append(y, x), np.append(x, y))  # Y on X, and then X on Y
        if tests["statistic"].notna()[0]:
            figures |= tests.loc[0, ["p_value", "half_life"]].to_dict()
        passes = bool(tests["p_value"].max() <= LEVEL and has_unit_root(closes).all())
        known = {name: float(value) for name, value in figures.items() if math.isfinite(value)}
        return cls(**known, cointegrated=passes)

    @property
    def verdict(self) -> str:
        if self.correlation is None or self.p_value is None:
            return "These bars are too few, or too regular, to say whether the legs are a pair."
        together = abs(self.correlation) >= LOOSE
        moves = f"{'move together' if together else 'barely correlate'} ({show(self.correlation, 'ratio')})"
        if self.cointegrated:
            test = f"are shown to be cointegrated (p = {self.p_value:.2g})"
        elif self.p_value > LEVEL:
            test = f"are not shown to be cointegrated (p = {self.p_value:.2g})"
        else:
            test = "pass the cointegration test only one way, or because a leg keeps to a level by itself"
        if together and self.cointegrated:
            kind = "a pair"
        elif together or self.cointegrated:
            kind = "a doubtful pair"
        else:
            kind = "hardly a pair"
        link = "and" if together == self.cointegrated else "but"
        text = f"In sample, this is {kind}: the legs {moves}, {link} {test}."
        if self.gain is not None and self.cost is not None and not covers_cost(self.gain, self.cost):
            text += " The spread comes back too little for its estimated cost."
        return text
