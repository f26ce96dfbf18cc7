"""A stated event, and the events of many symbols together."""

from robustpairs.settings.events import (
    CASH,
    DIVIDEND,
    HOW_TO_MERGE,
    MERGED,
    RENAMED,
    SPLIT,
    Event,
    Events,
    StatedEventError,
)

__all__ = [
    "CASH",
    "DIVIDEND",
    "HOW_TO_MERGE",
    "MERGED",
    "RENAMED",
    "SPLIT",
    "Event",
    "Events",
    "StatedEventError",
]
