"""Choosing pairs from a formation window alone, and the random draws to compare the choice with."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.stats import false_discovery_control

from robustpairs.compiled import Array
from robustpairs.settings.studies import TESTED_RANKINGS, ScanSettings
from robustpairs.stats.cointegration import engle_granger, has_unit_root
from robustpairs.stats.likeness import closest, correlations, distances, most_correlated
from robustpairs.stats.reversion import covers_cost, log_returns, reversion, trades_freely

# For the cointegration test, a symbol needs a price on this share of the window's bars, and on its last.
COVERAGE = 0.95
# A placebo is taken from a sample of this many candidates, so that all pairs are never listed for it.
MOST_SHUFFLED = 20_000
# What is measured of each chosen pair. A scan's table has the pair's outcome between these two sets.
TEST_FIGURES = ("correlation", "statistic", "p_value", "q_value", "half_life")
SPREAD_FIGURES = ("reverse_statistic", "variance_ratio", "gain", "cost", "distance")
FIGURES = (*TEST_FIGURES, *SPREAD_FIGURES)


@dataclass(frozen=True, eq=False)
class Screen:
    """Ranks the pairs of one formation window.

    `symbols` are the numbers, in the whole universe, of those that take part. The private methods know a
    symbol by its column in `closes`.
    """

    plan: ScanSettings
    stated_cost: float
    symbols: np.ndarray
    closes: Array  # bars × symbols, with no gap
    group_numbers: np.ndarray

    @classmethod
    def of(
        cls, plan: ScanSettings, stated_cost: float, symbols: np.ndarray, closes: Array, groups: np.ndarray
    ) -> "Screen":
        """Make a screen of those `symbols` whose (bars × symbols) `closes` are complete enough to rank."""
        if plan.rank_by in TESTED_RANKINGS:
            known = np.isfinite(closes)
            closes = np.asfortranarray(pd.DataFrame(closes).ffill().bfill())
            usable = known[-1] & (known.mean(axis=0) >= COVERAGE) & (np.ptp(closes, axis=0) > 0)
        else:
            usable = trades_freely(log_returns(closes))
        return cls(plan, stated_cost, symbols, closes, groups).among(usable)

    def among(self, kept: np.ndarray) -> "Screen":
        """Narrow the screen to the symbols that are flagged."""
        return replace(
            self,
            symbols=self.symbols[kept],
            closes=self.closes[:, kept],
            group_numbers=self.group_numbers[kept],
        )

    def choose(self) -> tuple[pd.DataFrame, int]:
        """Choose the pairs to trade. Return them best first, with their `FIGURES`, and how many passed."""
        if not self.trials:
            return pd.DataFrame(columns=["y", "x", *FIGURES]), 0
        if self.plan.rank_by == "reversion":
            passed, number_passed = self._by_reversion()
        elif self.plan.rank_by == "distance":
            passed, number_passed = self._by_distance()
        else:
            passed, number_passed = self._by_cointegration()
        ranked = passed.sort_values("order", kind="stable")
        places = self._first_compatible(ranked[["y", "x"]].to_numpy(), self.plan.top)
        top = ranked.iloc[places].reset_index(drop=True)
        y, x = top["y"].to_numpy(), top["x"].to_numpy()
        figures = self._tests(y, x).join(reversion(self._returns, y, x, self.stated_cost))
        figures = figures.assign(distance=distances(self.closes, y, x), q_value=top.get("q_value", np.nan))
        chosen = figures.assign(y=self.symbols[y], x=self.symbols[x], correlation=top["correlation"])
        return chosen[["y", "x", *FIGURES]], number_passed

    def draw(self, wanted: int, seed: list[int]) -> np.ndarray:
        """Draw `wanted` candidates at random, as (pairs × 2) symbols, under the screen's rule on repeats."""
        size = min(self.trials, MOST_SHUFFLED)
        sample = np.random.default_rng(seed).choice(self.trials, size, replace=False)
        pairs = self._candidates(sample)
        return self.symbols[self._oriented(pairs[self._first_compatible(pairs, wanted)])]

    @cached_property
    def _groups(self) -> list[np.ndarray]:
        """The columns of each group that can make a pair."""
        members = [np.flatnonzero(self.group_numbers == group) for group in np.unique(self.group_numbers)]
        return [columns for columns in members if len(columns) > 1]

    @cached_property
    def _returns(self) -> Array:
        return log_returns(self.closes)

    @cached_property
    def _volatility(self) -> Array:
        return self._returns.std(axis=0)

    @cached_property
    def _neighbours(self) -> np.ndarray:
        """The pairs of each symbol with its most correlated others in its group."""
        count = self.plan.neighbours_used
        above = self.plan.neighbour_correlation
        pairs = [group[most_correlated(self._returns[:, group], count, above)] for group in self._groups]
        return np.concatenate([np.empty((0, 2), int), *pairs])

    @cached_property
    def trials(self) -> int:
        """The number of candidate pairs."""
        if self.plan.neighbours_used:
            return len(self._neighbours)
        return sum(len(group) * (len(group) - 1) // 2 for group in self._groups)

    def _candidates(self, places: np.ndarray) -> np.ndarray:
        """Return the pairs at these places in the list of all candidates, without making that list."""
        if self.plan.neighbours_used:
            return self._neighbours[places]
        # The list goes through the symbols, and pairs each with those before it in its group.
        members = np.concatenate([np.empty(0, int), *self._groups])
        partners = np.concatenate([np.empty(0, int), *(np.arange(len(group)) for group in self._groups)])
        ends = partners.cumsum()  # where each symbol's pairs end in the list
        later = np.searchsorted(ends, places, "right")
        earlier = later - (ends[later] - places)  # a symbol's last pair is with the one just before it
        return np.column_stack((members[earlier], members[later]))

    def _oriented(self, pairs: np.ndarray) -> np.ndarray:
        """Put each pair's more volatile leg first, as Y, so that the order of the columns cannot matter."""
        swapped = self._volatility[pairs[:, 0]] < self._volatility[pairs[:, 1]]
        return np.where(swapped[:, None], pairs[:, ::-1], pairs)

    def _correlate(self, pairs: np.ndarray, returns: Array) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
        """Tabulate each pair's correlation and whether it `passes`. Also return the columns of Y and X."""
        y, x = self._oriented(pairs).T
        table = pd.DataFrame({"y": y, "x": x, "correlation": correlations(returns, y, x)})
        return table.assign(passes=table["correlation"].abs() >= self.plan.min_correlation), y, x

    def _tests(self, y: np.ndarray, x: np.ndarray, reverse_up_to: float = 1.0) -> pd.DataFrame:
        """Test Y on X for cointegration, and X on Y too where that p-value is at most `reverse_up_to`."""
        tests = engle_granger(self.closes, y, x)
        may_pass = (tests["p_value"] <= reverse_up_to).to_numpy()
        reverse = engle_granger(self.closes, x[may_pass], y[may_pass]).set_axis(tests.index[may_pass])
        return tests.join(reverse[["statistic", "p_value"]].add_prefix("reverse_"))

    # Each ranking gives the pairs that may be taken, with their `order`, and how many passed.

    def _by_reversion(self) -> tuple[pd.DataFrame, int]:
        """Rank the pairs whose gain covers a round trip, lowest variance ratio first."""
        table, y, x = self._correlate(self._candidates(np.arange(self.trials)), self._returns)
        figures = reversion(self._returns, y, x, self.stated_cost)
        passes = table["passes"] & covers_cost(figures["gain"], figures["cost"])
        passed = table.assign(order=figures["variance_ratio"])[passes]
        return passed, len(passed)

    def _by_distance(self) -> tuple[pd.DataFrame, int]:
        """Rank the pairs by the distance between their normalised prices, nearest first."""
        pairs, unlisted = (self._neighbours, 0) if self.plan.neighbours_used else self._nearest()
        table, y, x = self._correlate(pairs, self._returns)
        table["order"] = distances(self.closes, y, x)
        passed = table[table["passes"]]
        return passed, len(passed) + unlisted

    def _nearest(self) -> tuple[np.ndarray, int]:
        """Shortlist each symbol's nearest partners. Returns those pairs, and how many others would pass.

        Only symbols already taken can be nearer to a chosen leg than its partner is, and those are fewer than
        twice `top`. So each shortlist need be little longer than that.
        """
        count = 2 * self.plan.top + 10
        shortlists = []
        unlisted = 0
        for group in self._groups:
            pairs, passing = closest(
                self.closes[:, group], self._returns[:, group], count, self.plan.min_correlation
            )
            shortlists.append(group[pairs])
            unlisted += passing - len(pairs)
        return np.concatenate(shortlists), unlisted

    def _by_cointegration(self) -> tuple[pd.DataFrame, int]:
        """Rank the pairs that pass the cointegration test.

        A leg that drifts sideways passes as Y with any X, so a pair is judged by its weaker direction.
        """
        plan = self.plan
        simple_returns = self.closes[1:] / self.closes[:-1] - 1.0
        table, y, x = self._correlate(self._candidates(np.arange(self.trials)), simple_returns)
        unit_root = has_unit_root(self.closes)
        testable = unit_root[y] & unit_root[x]
        # A p-value above the rate cannot pass, nor change the q-value of one that does.
        tests = self._tests(y[testable], x[testable], plan.fdr)
        tests = tests.set_axis(table.index[testable]).reindex(table.index)
        weaker = np.maximum(tests["statistic"], tests["reverse_statistic"])
        weaker_p_value = np.maximum(tests["p_value"], tests["reverse_p_value"])
        table["q_value"] = false_discovery_control(weaker_p_value.fillna(1.0))
        order = {
            "cointegration": weaker,
            "correlation": -table["correlation"].abs(),
            "half-life": tests["half_life"],
        }
        cointegrated = weaker.notna() & (table["q_value"] <= plan.fdr)
        reverts_in_time = tests["half_life"] <= (plan.max_half_life or plan.trading)
        passed = table.assign(order=order[plan.rank_by])[table["passes"] & cointegrated & reverts_in_time]
        return passed, len(passed)

    def _first_compatible(self, pairs: np.ndarray, wanted: int) -> list[int]:
        """Return the places of the first `wanted` pairs, skipping any that reuses a symbol if none may."""
        taken: list[int] = []
        used_symbols: set[int] = set()
        for place, legs in enumerate(pairs):
            if len(taken) == wanted:
                break
            if self.plan.symbols_repeat or used_symbols.isdisjoint(legs):
                taken.append(place)
                used_symbols.update(legs)
        return taken
