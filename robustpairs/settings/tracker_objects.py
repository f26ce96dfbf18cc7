"""A tracker that is given as an object, and the settings that it brings with it."""

from abc import ABC, abstractmethod
from typing import Any

from robustpairs.settings.declare import flag, is_numpy_bool

# The settings that change what a tracker is fed, and their values when it is fed plain prices.
PLAIN_INPUT = {"on": "levels", "log": False, "rebase": False}


class MadeTracker(ABC):
    """A tracker from `make_tracker`. A run takes it as its name, with the settings that it was given."""

    name: str

    @property
    @abstractmethod
    def settings(self) -> dict[str, Any]:
        """The keywords that `make_tracker` was given, with `filter` among them."""


def stated_by(tracker: object) -> dict[str, Any]:
    """Return the keywords that a tracker object stands for. A filter's name states none."""
    made_with = tracker.settings if isinstance(tracker, MadeTracker) else {}
    return _expected_input(made_with.get("filter", tracker)) | made_with


def _expected_input(tracker: object) -> dict[str, Any]:
    """Read the `on`, `log` and `rebase` of a user's own tracker. A `log` that is a logger is ignored."""
    expected: dict[str, Any] = {}
    on = getattr(tracker, "on", None)
    if isinstance(on, str) and on in ("levels", "changes"):
        expected["on"] = on
    for name in ("log", "rebase"):
        switch = getattr(tracker, name, None)
        if isinstance(switch, bool) or is_numpy_bool(switch):
            expected[name] = bool(switch)
    return expected


def overruled(given: dict[str, Any], used: dict[str, Any]) -> list[str]:
    """Warn of each keyword that was `given` beside a tracker object, and gave way to the object's."""
    warnings = []
    for name, value in given.items():
        if name != "filter" and value is not None and used.get(name) != value:
            kept = f"its own {used[name]!r}" if name in used else "its own settings"
            warnings.append(
                f"{flag(name)} is {value!r}, but the tracker object keeps {kept}. Give it in one place."
            )
    return warnings


def preset_for(keywords: dict[str, Any], preset: dict[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """Fit a preset to a user's own tracker. Return what is left of the preset, and any warning.

    A tracker that declares its input is spared the preset's `on`, `log` and `rebase`. One that does not gets
    them, with a warning if it is then fed anything but plain prices.
    """
    tracker = keywords.get("filter")
    if tracker is None or isinstance(tracker, str):
        return preset, []
    if _expected_input(tracker):
        return {name: value for name, value in preset.items() if name not in PLAIN_INPUT}, []
    words = {"on": "bar-to-bar changes", "log": "logs", "rebase": "prices rebased to 100"}
    transforms = [
        words[name]
        for name, plain in PLAIN_INPUT.items()
        if keywords.get(name) is None and preset.get(name, plain) != plain
    ]
    if not transforms:
        return preset, []
    return preset, [
        f"The preset feeds {type(tracker).__name__} {' of '.join(transforms)}, and not the prices "
        'themselves. Say what it expects with an attribute, such as on = "levels" or on = "changes".'
    ]
