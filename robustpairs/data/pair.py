"""The two symbols of a pair, called its legs, on the times that they have in common."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from robustpairs.data import checks
from robustpairs.data.frequency import infer_periods_per_year
from robustpairs.data.history import History
from robustpairs.data.wording import count, quote, when
from robustpairs.errors import RobustPairsError


@dataclass(frozen=True, eq=False)
class Pair:
    """Prices of Y and X, aligned and checked.

    `prices` has ascending, unique, naive times: the exchange's date for daily and slower bars, and UTC for
    intraday bars that came with a zone. Its columns are `y` and `x`, and `y_open` and `x_open` when both
    legs have an open on every bar. Every price is positive. `dropped` counts the times that only one leg
    had. `load_pair(**source)` loads the same prices again; `source` is None for pandas objects.

    `traded_values` has the money that changed hands in `y` and `x` on the same times, with NaN where that is
    unknown. It is None if neither leg has a volume.
    """

    y_name: str
    x_name: str
    prices: pd.DataFrame
    periods_per_year: float
    dropped: int = 0
    warnings: tuple[str, ...] = ()
    source: dict[str, Any] | None = None
    traded_values: pd.DataFrame | None = None

    def __len__(self) -> int:
        return len(self.prices)


def align(y: History, x: History, source: dict[str, Any] | None) -> Pair:
    """Keep the times that both legs have, and refuse a pair that cannot be traded."""
    checks.check_same_kind(y, x)
    # NumPy joins them, since pandas 2 corrupts microsecond indexes that have a `freq`.
    times = pd.DatetimeIndex(np.intersect1d(y.bars.index.values, x.bars.index.values), name="time")
    if len(times) < 2:
        raise RobustPairsError(
            f"{quote(y.name)} and {quote(x.name)} overlap on {count(len(times), 'bar')}: one runs {y.span} "
            f"and the other {x.span}. They need common times, so give both the same dates and bar length, "
            "stamped at the same point of the week or month."
        )
    y_bars, x_bars = y.bars.reindex(times), x.bars.reindex(times)
    prices = pd.DataFrame({"y": y_bars["close"], "x": x_bars["close"]})
    y_name, x_name = y.name, x.name
    if y_name == x_name:
        y_name, x_name = f"{y.name} (Y)", f"{x.name} (X)"

    warnings = [*y.warnings, *x.warnings, *checks.clock_warnings([y, x])]
    warnings += checks.currency_warnings({y_name: y.currency, x_name: x.currency})
    for history, common_closes in ((y, prices["y"]), (x, prices["x"])):
        own_closes = history.bars["close"].loc[times[0] : times[-1]]
        checks.check_positive(history.name, own_closes)
        checks.check_moves(history.name, common_closes)
        warnings += checks.split_warnings(history.name, own_closes)
    checks.check_different(y.name, x.name, prices["y"].to_numpy(), prices["x"].to_numpy())

    if "open" in y_bars and "open" in x_bars:
        faults = _missing_opens(y.name, y_bars["open"]) + _missing_opens(x.name, x_bars["open"])
        warnings += faults
        if not faults:
            prices = prices.assign(y_open=y_bars["open"], x_open=x_bars["open"])
    return Pair(
        y_name=y_name,
        x_name=x_name,
        prices=prices,
        periods_per_year=infer_periods_per_year(times),
        dropped=len(y.bars) + len(x.bars) - 2 * len(times),
        warnings=tuple(dict.fromkeys(warnings)),
        source=source,
        traded_values=_traded_values(y_bars, x_bars),
    )


def _traded_values(y_bars: pd.DataFrame, x_bars: pd.DataFrame) -> pd.DataFrame | None:
    unknown = pd.Series(np.nan, y_bars.index)
    values = pd.DataFrame({"y": y_bars.get("value", unknown), "x": x_bars.get("value", unknown)})
    return values if values.notna().any(axis=None) else None


def _missing_opens(name: str, opens: pd.Series) -> list[str]:
    missing = opens.index[~((opens > 0) & np.isfinite(opens))]
    if missing.empty:
        return []
    return [
        f"{quote(name)} has no usable open on {count(len(missing), 'bar')}, first on {when(missing[0])}, "
        "so the pair has closes only."
    ]
