"""The bars on which --flat-at keeps a pair flat."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd

from robustpairs.compiled import Array
from robustpairs.data.frequency import is_intraday
from robustpairs.errors import RobustPairsError
from robustpairs.settings.trading import FlatTime

MILLISECONDS_A_MINUTE = 60_000
MINUTES_A_DAY = 24 * 60
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def flat_bars(flat_at: FlatTime, clock: Array, more_to_come: bool) -> np.ndarray:
    """Whether the pair must be flat at each bar's close: from `flat_at` on, and on each day's last bar.

    With `more_to_come`, the final bar is not taken for the last of its day.
    """
    times = clock.astype("datetime64[ms]")
    if flat_at.zone is not None:
        local = pd.DatetimeIndex(times, tz="UTC").tz_convert(flat_at.zone)
        times = local.tz_localize(None).as_unit("ms").values
    days, minutes = np.divmod(times.view(np.int64) // MILLISECONDS_A_MINUTE, MINUTES_A_DAY)
    ends_its_day = np.full(len(clock), not more_to_come)
    ends_its_day[:-1] = days[1:] != days[:-1]
    return ends_its_day | (minutes >= flat_at.minute)


def is_late(flat_at: FlatTime, time: float) -> bool:
    """Whether one time in milliseconds is at or after `flat_at` on its day."""
    local = _on_clock(flat_at, time)
    return 60 * local.hour + local.minute >= flat_at.minute


def is_another_day(flat_at: FlatTime, earlier: float, later: float) -> bool:
    """Whether a night lies between two times in milliseconds."""
    return _on_clock(flat_at, earlier).date() != _on_clock(flat_at, later).date()


def _on_clock(flat_at: FlatTime, time: float) -> datetime:
    return (_EPOCH + timedelta(milliseconds=time)).astimezone(flat_at.zone or UTC)


def check_bars(flat_at: str | None, times: pd.Index, zoned: bool | None) -> list[str]:
    """Refuse --flat-at on daily bars, and warn where its clock may not be the one that was meant.

    `zoned` says whether the bars came with a time zone, and is None where that is not known.
    """
    if flat_at is None:
        return []
    if not is_intraday(times.values):
        raise needs_intraday_bars()
    return zone_warnings(flat_at, zoned)


def needs_intraday_bars() -> RobustPairsError:
    return RobustPairsError(
        "--flat-at is given, but the bars are daily or slower, so no position could ever be held. "
        "Give intraday bars, or drop --flat-at."
    )


def zone_warnings(flat_at: str, zoned: bool | None) -> list[str]:
    """Warn where only one of --flat-at and the bars has a time zone."""
    names_a_zone = FlatTime.parse(flat_at).zone is not None
    if zoned and not names_a_zone:
        return [
            f"Bars that come with a time zone are kept in UTC, so --flat-at {flat_at} is in UTC too. For the "
            f"exchange's clock, add its zone, as in '{flat_at} America/New_York'."
        ]
    if zoned is False and names_a_zone:
        return [
            "--flat-at names a time zone and the bars have none, so their times were taken as UTC. If they "
            "are the exchange's own, leave the zone out."
        ]
    return []
