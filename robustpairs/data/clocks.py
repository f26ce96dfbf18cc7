"""Whether equal timestamps in several histories are the same moment."""

from collections.abc import Sequence
from dataclasses import dataclass

from robustpairs.data.frequency import bar_seconds
from robustpairs.data.history import History
from robustpairs.data.wording import quote

_ENOUGH_TO_JUDGE = 10


@dataclass(frozen=True)
class Clock:
    """How one history keeps time. `bar_seconds` is None where it has too few bars to tell."""

    name: str
    zoned: bool
    bar_seconds: float | None

    @classmethod
    def of(cls, history: History) -> "Clock":
        times = history.bars.index.values
        return cls.like(history, history.name, bar_seconds(times) if len(times) > 1 else None, len(times))

    @classmethod
    def like(cls, history: History, name: str, step: float | None, bars: int) -> "Clock":
        """The clock of a symbol from the same source, whose `bars` are `step` seconds long."""
        return cls(name, history.zoned, step if bars >= _ENOUGH_TO_JUDGE else None)


def compare_clocks(clocks: Sequence[Clock]) -> list[str]:
    warnings = []
    zoned = {clock.zoned: clock.name for clock in clocks}
    if len(zoned) > 1:
        warnings.append(
            f"{quote(zoned[True])} has a time zone and {quote(zoned[False])} has none, so its times "
            "were taken as UTC. If they are not, add their offset."
        )
    lengths = {clock.bar_seconds: clock.name for clock in clocks if clock.bar_seconds}
    if lengths and max(lengths) >= 2 * min(lengths):
        warnings.append(
            f"{quote(lengths[max(lengths)])} has longer bars than {quote(lengths[min(lengths)])}. "
            "A bar is usually stamped when it opens, so their closes may not be from the same moment."
        )
    return warnings
