"""The dates that the user asked for."""

import datetime as dt
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from robustpairs.errors import RobustPairsError
from robustpairs.wording import quote, when


@dataclass(frozen=True)
class Window:
    """A span of time that includes both its ends. An `end` at midnight includes that whole day."""

    start: pd.Timestamp | None = None
    end: pd.Timestamp | None = None

    @classmethod
    def between(cls, start: Any, end: Any) -> "Window":
        window = cls(_read_bound("--start", start), _read_bound("--end", end))
        if window.start is not None and not window.covers(pd.DatetimeIndex([window.start]))[0]:
            raise RobustPairsError(
                f"--start is {when(window.start)}, which is after --end, {when(window.end)}. Change one."
            )
        return window

    def covers(self, times: pd.DatetimeIndex | np.ndarray) -> np.ndarray:
        """Return a mask of the times that lie in the window."""
        # Microseconds reach every year that a bound can have.
        moments = np.asarray(times, "datetime64[us]")
        inside = np.ones(len(times), dtype=bool)
        if self.start is not None:
            inside &= moments >= self.start.asm8
        if self.end is not None and self.end == self.end.normalize():
            inside &= moments < self.end.asm8 + np.timedelta64(1, "D")
        elif self.end is not None:
            inside &= moments <= self.end.asm8
        return inside

    def keywords(self) -> dict[str, str]:
        """Return the window as the `start` and `end` settings that would give it again."""
        bounds = {"start": self.start, "end": self.end}
        return {name: when(bound) for name, bound in bounds.items() if bound is not None}

    def __str__(self) -> str:
        words = {"start": "from", "end": "up to"}
        return " ".join(f"{words[name]} {bound}" for name, bound in self.keywords().items()) or "at all"


def _read_bound(flag: str, value: Any) -> pd.Timestamp | None:
    """Read --start or --end as a naive time. With a zone, midnight keeps its date and the rest become UTC."""
    if value is None:
        return None
    with suppress(ValueError):
        # Only ISO text: 01/02/2024 would be a guess.
        moment = dt.datetime.fromisoformat(value.strip()) if isinstance(value, str) else value
        if isinstance(moment, dt.date | np.datetime64) and not pd.isna(moment):
            time = pd.Timestamp(moment).as_unit("us")
            if time.tz is None or time == time.normalize():
                return time.tz_localize(None)
            return time.tz_convert(None)
    raise RobustPairsError(f"{flag} is {quote(value)}, but it must be a date such as 2020-01-31.")
