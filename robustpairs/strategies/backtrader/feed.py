"""A backtrader feed over arrays, several times quicker to load than PandasData."""

from typing import Any

import numpy as np

from robustpairs.strategies.backtrader.internals import TicklessFeed

EPOCH_DAY = 719_163  # 1970-01-01 as backtrader counts days
MILLISECONDS_A_DAY = 86_400_000


def to_milliseconds(day: float) -> float:
    """From backtrader's float days, whose last digits are noise. A day's last instant stays in that day."""
    if day.is_integer():
        return (day - EPOCH_DAY) * MILLISECONDS_A_DAY
    whole, part = divmod(day - EPOCH_DAY, 1)
    return whole * MILLISECONDS_A_DAY + min(round(part * MILLISECONDS_A_DAY), MILLISECONDS_A_DAY - 1)


class ArrayFeed(TicklessFeed):
    """One leg: times in milliseconds, opens and closes. It needs Cerebro's default, `preload=True`."""

    params = (("clock", None), ("opens", None), ("closes", None))

    def preload(self) -> None:
        opens, closes = self.p.opens, self.p.closes
        columns: dict[str, Any] = {
            "datetime": self.p.clock / MILLISECONDS_A_DAY + EPOCH_DAY,
            "open": opens,
            "high": np.maximum(opens, closes),
            "low": np.minimum(opens, closes),
            "close": closes,
        }
        for name in self.lines.getlinealiases():
            getattr(self.lines, name).array.extend(columns.get(name, 0 * closes).tolist())
        self.home()
