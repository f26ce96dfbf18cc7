"""Applying to a symbol's prices the events that a list states: new names, splits and dividends."""

import datetime as dt
from dataclasses import replace

from robustpairs.data.events.applying import bars_before, divided_before, expected_fall, fall_at
from robustpairs.data.events.evidence import is_nearer, is_visible
from robustpairs.data.history import History
from robustpairs.settings.events import DIVIDEND, SPLIT, Event


def without_jumps(history: History, events: list[Event]) -> History:
    """Adjust for each stated split or dividend whose jump can still be seen in the prices."""
    for event in events:
        fall = fall_at(history, event.date)
        if event.kind not in (SPLIT, DIVIDEND) or fall is None:
            continue
        last_close = history.bars["close"].iloc[bars_before(history, event.date) - 1]
        ratio = expected_fall(event, last_close)
        if is_visible(ratio) and is_nearer(fall, ratio):
            history = divided_before(history, event.date, ratio)
    return history


def ended_before(history: History, date: dt.datetime) -> History:
    """The history without any bars from `date` on, unless those are all that it has."""
    kept = bars_before(history, date)
    return replace(history, bars=history.bars[:kept]) if kept else history
