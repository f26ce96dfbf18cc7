"""The one rule for a move that may be an action which nobody has stated."""

from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from robustpairs.data.corporate_actions.event import SPLIT, Event
from robustpairs.data.history import History

# A two-for-one split on a day when the price also moves by a tenth.
_ANY_SPLIT = 1.8
# Real moves of a third do happen, so three for two must fit more closely, and its rarer reverse more so.
_THREE_FOR_TWO = (1.44, 1.57)
_TWO_FOR_THREE = (1.47, 1.53)
# A six-for-five bonus issue takes a sixth off a raw price.
_RAW_FALL = 0.15
_MARKET_FALL = 0.05
# Two symbols that fall together may both have had an action, as sister companies do.
_FEWEST_IN_A_MARKET = 3


@dataclass(frozen=True)
class Jump:
    """A move so large that it may be an action which the prices do not allow for.

    Attributes
    ----------
    time : Timestamp
        The bar on which it came.
    before, after : float
        The close before it, and that bar's close or open.
    only_if_raw : bool
        Whether it fits no plain split, so that on adjusted prices it would be an ordinary bad day.
    """

    time: pd.Timestamp
    before: float
    after: float
    only_if_raw: bool = False

    @property
    def ratio(self) -> float:
        """What the price was divided by."""
        return self.before / self.after


def suspect_jumps(history: History) -> list[Jump]:
    """Return the moves of a history that look like an action which it does not allow for, oldest first."""
    columns = history.columns()
    priced = columns["close"] > 0
    opens = columns["open"][priced] if "open" in columns else None
    times = history.bars.index.values[priced]
    jumps = find_jumps(times, columns["close"][priced], opens, raw=history.raw, events=history.events)
    return apart_from(jumps, history.market_falls)


def find_jumps(
    times: np.ndarray,
    closes: np.ndarray,
    opens: np.ndarray | None = None,
    *,
    raw: bool = False,
    events: Iterable[Event] = (),
) -> list[Jump]:
    """Find the moves that fit a split, and in `raw` prices any fall of 15% by the open or the close.

    A split of 1 among the `events` says that a jump was a real move, so it is left out.
    """
    before, after = closes[:-1], closes[1:]
    lowest = after
    if raw and opens is not None:
        lowest = np.where((opens[1:] > 0) & (opens[1:] < after), opens[1:], after)
    with np.errstate(all="ignore"):
        ratios = before / after
    # A rough sieve first: this runs for each of thousands of symbols, and most pass.
    is_large = (ratios > _THREE_FOR_TWO[0]) | (ratios < 1 / _TWO_FOR_THREE[0])
    fell = raw & (lowest <= before * (1 - _RAW_FALL + 1e-9))
    jumps = []
    for at in np.flatnonzero(is_large | fell):
        time = pd.Timestamp(times[at + 1])
        if _is_split_sized(float(before[at]), float(after[at])):
            jump = Jump(time, float(before[at]), float(after[at]))
        elif fell[at]:
            jump = Jump(time, float(before[at]), float(lowest[at]), only_if_raw=True)
        else:
            continue
        if not any(_says_move_is_real(event, pd.Timestamp(times[at]), time) for event in events):
            jumps.append(jump)
    return jumps


def market_falls(closes: pd.DataFrame, opens: pd.DataFrame | None = None) -> pd.DatetimeIndex:
    """Return the times at which most symbols fell together. Each frame has a column for each symbol."""
    prices = closes.to_numpy()
    lowest = prices[1:] if opens is None else np.fmin(prices[1:], opens.to_numpy()[1:])
    falling = np.count_nonzero(lowest <= prices[:-1] * (1 - _MARKET_FALL), axis=1)
    trading = np.count_nonzero((prices[1:] > 0) & (prices[:-1] > 0), axis=1)
    return pd.DatetimeIndex(closes.index[1:][(falling > trading / 2) & (falling >= _FEWEST_IN_A_MARKET)])


def market_falls_of(histories: Sequence[History]) -> tuple[pd.Timestamp, ...]:
    """Return the times at which most of these histories fell together."""
    if not histories:
        return ()
    bars = [history.bars.reindex(columns=["close", "open"]) for history in histories]
    times = pd.DatetimeIndex(np.unique(np.concatenate([frame.index.values for frame in bars])))
    prices = np.stack([frame.reindex(times).to_numpy(float) for frame in bars], axis=1)
    closes, opens = np.where(prices > 0, prices, np.nan).transpose(2, 0, 1)
    return tuple(market_falls(pd.DataFrame(closes, times), pd.DataFrame(opens, times)))


def apart_from(jumps: Iterable[Jump], falls: Container[pd.Timestamp]) -> list[Jump]:
    """Drop the jumps that came in one of the market's own `falls`, unless they are as large as a split."""
    return [jump for jump in jumps if not (jump.time in falls and 1 < jump.ratio <= _THREE_FOR_TWO[0])]


def _is_split_sized(before: float, after: float) -> bool:
    """Whether a move, up or down, is about a two-for-one split or larger, or close to a three-for-two."""
    low, high = _THREE_FOR_TWO if before > after else _TWO_FOR_THREE
    ratio = max(before, after) / min(before, after)
    return ratio >= _ANY_SPLIT or low < ratio < high


def _says_move_is_real(event: Event, previous_bar: pd.Timestamp, bar: pd.Timestamp) -> bool:
    """Whether the event is a split of 1 between these bars, which is how a user vouches for a jump."""
    return event.kind == SPLIT and event.value == 1 and previous_bar < event.date <= bar
