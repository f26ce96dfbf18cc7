"""A stated event, and the events of many symbols together."""

from robustpairs.settings.events import CASH, DIVIDEND, MERGED, RENAMED, SPLIT, Event, Events

__all__ = ["CASH", "DIVIDEND", "MERGED", "RENAMED", "SPLIT", "Event", "Events"]
