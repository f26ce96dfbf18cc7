"""Many symbols side by side."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from robustpairs.data import checks
from robustpairs.data.frequency import infer_periods_per_year
from robustpairs.data.history import History


@dataclass(frozen=True, eq=False)
class Universe:
    """A column a symbol, on every time that any of them has, with NaN where a symbol has no bar.

    Times are as in `Pair`. `opens` has the shape of `closes`, with NaN where there is no usable open, and is
    None if no symbol has any. `load_universe(**source)` loads the same prices again.
    """

    closes: pd.DataFrame
    opens: pd.DataFrame | None
    periods_per_year: float
    warnings: tuple[str, ...] = ()
    source: dict[str, Any] | None = None


def combine(histories: list[History], left_out: list[str], source: dict[str, Any] | None) -> Universe:
    closes = pd.concat({each.name: each.bars["close"] for each in histories}, axis=1, sort=True)
    closes.index = pd.DatetimeIndex(closes.index, freq=None, name="time")
    # Weekend bars of a few coins would be gaps for every stock, so the calendar is the majority's.
    trades_on = closes.notna().groupby(closes.index.day_of_week).any()
    usual = closes.index.day_of_week.isin(
        trades_on.index[(trades_on.mean(axis=1) >= 0.5) | (trades_on.index < 5)]
    )
    if not usual.all():
        left_out = [
            *left_out,
            f"Dropped {(~usual).sum():,} bars on weekend days when most symbols never trade.",
        ]
        closes = closes[usual]
    opens = None
    if with_opens := {each.name: each.bars["open"] for each in histories if "open" in each.bars}:
        opens = pd.concat(with_opens, axis=1, sort=True).reindex_like(closes)
        opens = opens.where((opens > 0) & np.isfinite(opens))
    warnings = [*left_out, *checks.clock_warnings(histories)]
    for each in histories:
        warnings += [*each.warnings, *checks.split_warnings(each.name, each.bars["close"])]
    # The median, so that one coin among stocks does not give them all a 365-day year.
    periods = np.quantile(
        [infer_periods_per_year(each.bars.index) for each in histories], 0.5, method="lower"
    )
    return Universe(closes, opens, float(periods), tuple(dict.fromkeys(warnings)), source)
