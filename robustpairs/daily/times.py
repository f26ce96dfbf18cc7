"""The time of a bar or a corporate action, counted as the books count it."""

import datetime as dt
import math
from typing import NewType

import pandas as pd

from robustpairs.wording import when

# Milliseconds since 1970, on the bars' own clock. A daily bar is at its date's midnight.
Time = NewType("Time", float)

# The open ends of a span of time.
LONG_AGO = Time(-math.inf)
FAR_AHEAD = Time(math.inf)

MILLISECONDS_A_DAY = 86_400_000.0
A_WEEK = 7 * MILLISECONDS_A_DAY


def time_of(moment: dt.datetime) -> Time:
    return Time(float(pd.Timestamp(moment).as_unit("ms").asm8.view("int64")))


def as_timestamp(time: Time) -> pd.Timestamp:
    return pd.Timestamp(time, unit="ms")


def date_of(time: Time | dt.date) -> Time:
    """The midnight at which a date, or a time's date, begins."""
    if isinstance(time, dt.date):
        return time_of(dt.datetime(time.year, time.month, time.day))
    return Time(time // MILLISECONDS_A_DAY * MILLISECONDS_A_DAY)


def stamp(time: Time) -> str:
    """Write a time for the user, or for a row of the journal."""
    return when(as_timestamp(time))


def just_before(time: Time) -> Time:
    """A time that is earlier than this one, and later than any bar before it."""
    return Time(time - 1)


def just_after(time: Time) -> Time:
    """A time that is later than this one, and earlier than any bar after it."""
    return Time(time + 1)


def a_week_after(time: Time) -> Time:
    return Time(time + A_WEEK)
