"""A backtrader feed over arrays, several times quicker to load than PandasData."""

from typing import Any

import backtrader as bt

EPOCH_DAY = 719_163  # 1970-01-01 as backtrader counts days
MILLISECONDS_A_DAY = 86_400_000


def to_milliseconds(day: float) -> float:
    """Milliseconds since 1970, from backtrader's float days, whose last digits are noise.

    backtrader may stamp a daily bar 23:59:59.99999, which must not be rounded into the next day.
    """
    if day.is_integer():
        return (day - EPOCH_DAY) * MILLISECONDS_A_DAY
    whole, part = divmod(day - EPOCH_DAY, 1)
    return whole * MILLISECONDS_A_DAY + min(round(part * MILLISECONDS_A_DAY), MILLISECONDS_A_DAY - 1)


class ArrayFeed(bt.feed.DataBase):
    """One leg: times in milliseconds, opens, closes, closes as traded, and volumes, which may be NaN."""

    lines: Any = ("traded_close",)
    params = tuple((name, None) for name in ("clock", "opens", "closes", "traded_closes", "volumes"))

    def start(self) -> None:
        super().start()
        days = self.p.clock / MILLISECONDS_A_DAY + EPOCH_DAY
        columns = (days, self.p.opens, self.p.closes, self.p.traded_closes, self.p.volumes)
        self._unread = zip(*(column.tolist() for column in columns), strict=True)

    def _load(self) -> bool:
        """The method that backtrader's manual has every feed define. Returns whether there was a bar."""
        bar = next(self._unread, None)
        if bar is None:
            return False
        day, open_price, close, traded_close, volume = bar
        lines = self.lines
        lines.datetime[0] = day
        lines.open[0] = open_price
        lines.high[0] = max(open_price, close)
        lines.low[0] = min(open_price, close)
        lines.close[0] = close
        lines.traded_close[0] = traded_close
        lines.volume[0] = volume
        return True
