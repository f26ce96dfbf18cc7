"""What a scan knows of each pair that it chose, and of each window that it chose on."""

import math
from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class PickFigures:
    """What was measured of a pair on its formation window. A placebo is not measured, and has NaN.

    The fields are columns of a scan's `pairs`, and docs/scan.md defines them.
    """

    correlation: float = math.nan
    statistic: float = math.nan
    p_value: float = math.nan
    q_value: float = math.nan
    half_life: float = math.nan
    reverse_statistic: float = math.nan
    variance_ratio: float = math.nan
    gain: float = math.nan
    cost: float = math.nan
    distance: float = math.nan
    y_price: float = math.nan
    x_price: float = math.nan
    y_traded_value: float = math.nan
    x_traded_value: float = math.nan


@dataclass(frozen=True)
class ChosenPair:
    """A pair that the screen or a placebo chose. `y` and `x` are the symbols' numbers in the universe."""

    y: int
    x: int
    figures: PickFigures = PickFigures()


@dataclass(frozen=True)
class WindowCounts:
    """How many symbols took part in a window, how many pairs were tried, and how many of those passed."""

    symbols: int
    trials: int
    passed: int
    # By the name of each filter, the symbols that it kept out.
    removed: Mapping[str, int]
    copies: int

    def columns(self) -> dict[str, int]:
        """Give the counts as a scan's `windows` and its JSON have them."""
        return {
            "symbols": self.symbols,
            "trials": self.trials,
            "passed": self.passed,
            **{removed_column(name): number for name, number in self.removed.items()},
            "copies": self.copies,
        }


def removed_column(filter_name: str) -> str:
    """Name the column of a scan's `windows` that counts the symbols which this filter removed."""
    return f"removed_by_{filter_name}"
