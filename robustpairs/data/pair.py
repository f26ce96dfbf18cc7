"""The two symbols of a pair, called its legs, on the times that they have in common."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from robustpairs.data import checks
from robustpairs.data.corporate_actions.endings.settlement import Settlement, settlement_of
from robustpairs.data.corporate_actions.event import MERGED, Event
from robustpairs.data.corporate_actions.jumps import Jump, suspect_jumps
from robustpairs.data.frequency import infer_periods_per_year
from robustpairs.data.history import History
from robustpairs.data.stale_bars import filled_holidays, without_halts
from robustpairs.errors import RobustPairsError
from robustpairs.spelling import for_caller
from robustpairs.wording import count, quote, when


@dataclass(frozen=True, eq=False)
class Pair:
    """Prices of Y and X, aligned and checked, as `load_pair` returns them.

    Attributes
    ----------
    y_name, x_name : str
        The legs' names, which always differ.
    prices : pandas.DataFrame
        The closes `y` and `x`, and `y_open` and `x_open` when both legs have an open on every bar. Every
        price is positive. Times are ascending, unique and naive: the exchange's date for daily and slower
        bars, and UTC for intraday bars that came with a zone.
    periods_per_year : float
        Bars a year, judged from the times.
    dropped : int
        The times that only one leg had. A leg does not have the bars on which it was halted.
    warnings : tuple of str
        Whatever is doubtful about the prices.
    source : dict or None
        `load_pair(**source)` loads the same prices again. It is None for pandas objects.
    traded_values, traded_closes : pandas.DataFrame or None
        For `y` and `x`, the money that changed hands, and the close before any adjustment. Each has NaN
        where that is unknown, and is None if it is unknown throughout.
    zoned : bool
        Whether the times are intraday and came with a zone.
    missing_opens : tuple of str
        Those of the warnings that say why the opens were given up.
    jumps : dict
        By each leg's name, its moves that look like a split or another action which nobody has stated.
    raw : bool
        Whether either leg's prices were never adjusted.
    merger : Event or None
        The stated merger that ended the prices.
    settlement : Settlement or None
        If a buy-out or a merger ended the prices, those at which a study winds the pair up.

    Examples
    --------
    >>> import robustpairs as rp
    >>> pair = rp.load_pair()
    >>> pair.y_name, pair.x_name, len(pair)
    ('AMZN', 'GOOG', 873)
    """

    y_name: str
    x_name: str
    prices: pd.DataFrame
    periods_per_year: float
    dropped: int = 0
    warnings: tuple[str, ...] = ()
    source: dict[str, Any] | None = None
    traded_values: pd.DataFrame | None = None
    traded_closes: pd.DataFrame | None = None
    zoned: bool = False
    missing_opens: tuple[str, ...] = ()
    jumps: dict[str, tuple[Jump, ...]] = field(default_factory=dict)
    raw: bool = False
    merger: Event | None = None
    settlement: Settlement | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "warnings", tuple(map(for_caller, self.warnings)))

    def __len__(self) -> int:
        return len(self.prices)


def align(y: History, x: History, source: dict[str, Any] | None) -> Pair:
    """Keep the times that both legs have, and refuse a pair that cannot be traded."""
    checks.check_same_kind(y, x)
    y, x = without_halts(y), without_halts(x)
    # NumPy joins them, since pandas 2 corrupts microsecond indexes that have a `freq`.
    times = pd.DatetimeIndex(np.intersect1d(y.bars.index.values, x.bars.index.values), name="time")
    if len(times) < 2:
        raise RobustPairsError(
            f"{quote(y.name)} and {quote(x.name)} overlap on {count(len(times), 'bar')}: one runs {y.span} "
            f"and the other {x.span}. They need common times, so give both the same dates and bar length, "
            "stamped at the same point of the week or month."
        )
    dropped = len(y.bars) + len(x.bars) - 2 * len(times)
    is_holiday, repeat_warnings = filled_holidays("Both legs", [y, x], times)
    times = times[~is_holiday]
    y_bars, x_bars = y.bars.reindex(times), x.bars.reindex(times)
    prices = pd.DataFrame({"y": y_bars["close"], "x": x_bars["close"]})
    y_name, x_name = y.name, x.name
    if y_name == x_name:
        y_name, x_name = f"{y.name} (Y)", f"{x.name} (X)"

    warnings = [*y.warnings, *x.warnings, *checks.clock_warnings([y, x])]
    warnings += checks.currency_warnings({y_name: y.currency, x_name: x.currency})
    jumps = {}
    for name, history, common_closes in ((y_name, y, prices["y"]), (x_name, x, prices["x"])):
        own_closes = history.bars["close"].loc[times[0] : times[-1]]
        checks.check_positive(history.name, own_closes)
        checks.check_moves(history.name, common_closes)
        jumps[name] = tuple(jump for jump in suspect_jumps(history) if times[0] < jump.time <= times[-1])
        warnings += checks.warn_of_jumps(history.name, jumps[name])
    checks.check_different(y.name, x.name, prices["y"].to_numpy(), prices["x"].to_numpy())
    warnings += repeat_warnings

    open_warnings = []
    if "open" in y_bars and "open" in x_bars:
        open_warnings = _missing_opens(y.name, y_bars["open"]) + _missing_opens(x.name, x_bars["open"])
        warnings += open_warnings
        if not open_warnings:
            prices = prices.assign(y_open=y_bars["open"], x_open=x_bars["open"])
    settlement = settlement_of(y.bars["close"], x.bars["close"], y.ending, x.ending)
    endings = settlement.endings if settlement else ()
    return Pair(
        y_name=y_name,
        x_name=x_name,
        prices=prices,
        periods_per_year=infer_periods_per_year(times),
        dropped=dropped,
        warnings=tuple(dict.fromkeys(warnings)),
        source=source,
        traded_values=_by_leg("value", y_bars, x_bars),
        traded_closes=_by_leg("traded_close", y_bars, x_bars),
        zoned=y.zoned or x.zoned,
        missing_opens=tuple(open_warnings),
        jumps=jumps,
        raw=y.raw or x.raw,
        merger=next((ending for ending in endings if ending and ending.kind == MERGED), None),
        settlement=settlement,
    )


def _by_leg(column: str, y_bars: pd.DataFrame, x_bars: pd.DataFrame) -> pd.DataFrame | None:
    """One column of both legs' bars, with NaN for a leg that lacks it, or None if nothing is known."""
    if column not in y_bars and column not in x_bars:
        return None
    unknown = pd.Series(np.nan, y_bars.index)
    values = pd.DataFrame({"y": y_bars.get(column, unknown), "x": x_bars.get(column, unknown)})
    return values if values.notna().any(axis=None) else None


def _missing_opens(name: str, opens: pd.Series) -> list[str]:
    """Warn if any of a leg's opens is not a positive number."""
    missing = opens.index[~((opens > 0) & np.isfinite(opens))]
    if missing.empty:
        return []
    return [
        f"{quote(name)} has no usable open on {count(len(missing), 'bar')}, first on {when(missing[0])}, "
        "so the pair has closes only."
    ]
