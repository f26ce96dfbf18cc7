"""Trackers pickled by earlier releases name this module, as the home of their solver's scratch space."""


class Workspace:
    """Unpickles as None: trackers no longer hold any."""

    def __new__(cls, *fields: object) -> None:  # type: ignore[misc]
        return None
