"""Who may take part in a window: by name, by membership, and by the floors on price and traded value."""

from dataclasses import dataclass

import numpy as np

from robustpairs.data import Universe
from robustpairs.settings.studies import ScanSettings
from robustpairs.studies.scan.universe.exclusions import excluded_symbols
from robustpairs.studies.scan.universe.membership import Membership
from robustpairs.studies.scan.universe.tape import Tape

# The settings that keep a symbol out of a window. It counts against the first that does.
SYMBOL_FILTERS = ("exclude", "members", "min_price", "min_value")


@dataclass(frozen=True, eq=False)
class Eligibility:
    """Judges symbols, by their numbers in the universe, on a formation window's last bar and no later one."""

    plan: ScanSettings
    tape: Tape
    days: np.ndarray
    # A flag for each symbol.
    excluded: np.ndarray
    membership: Membership | None
    warnings: list[str]

    @classmethod
    def of(cls, universe: Universe, plan: ScanSettings, tape: Tape) -> "Eligibility":
        names = list(universe.closes)
        times = universe.closes.index
        excluded, warnings = excluded_symbols(plan.exclude, names)
        membership = None
        if plan.members is not None and not plan.all_pairs:
            membership = Membership.of(plan.members, names)
            warnings += membership.warnings(times[-1:] if plan.today else times)
        if plan.min_price and universe.traded_closes is None and not (plan.today or plan.all_pairs):
            warnings.append(
                "--min-price is judged on the only closes that there are. If they are adjusted, it knows of "
                "the splits to come. Give prices that have both a close and an adjusted close."
            )
        return cls(plan, tape, times.values.astype("datetime64[D]"), excluded, membership, warnings)

    def eligible(self, symbols: np.ndarray, last: int) -> tuple[np.ndarray, dict[str, int]]:
        """Flag the `symbols` that may take part, and count those that each of `SYMBOL_FILTERS` removed."""
        kept = np.ones(len(symbols), bool)
        removed = {}
        for name in SYMBOL_FILTERS:
            passes = self._passes(name, symbols, last)
            removed[name] = int(np.count_nonzero(kept & ~passes))
            kept &= passes
        return kept, removed

    def _passes(self, name: str, symbols: np.ndarray, last: int) -> np.ndarray:
        """Flag the symbols that pass the filter of this name on bar `last`. One not in use passes all."""
        plan = self.plan
        if name == "exclude":
            return ~self.excluded[symbols]
        if name == "members" and self.membership is not None:
            return np.isin(symbols, self.membership.members_on(self.days[last]))
        if name == "min_price" and plan.min_price:
            return self.tape.closes[symbols, last] >= plan.min_price
        if name == "min_value" and plan.min_value:  # a value that is not known is not shown to be enough
            return self.tape.usual_values(symbols, last) >= plan.min_value
        return np.ones(len(symbols), bool)
