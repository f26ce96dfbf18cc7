"""The settings as plain numbers, which compiled code can read."""

import math
from typing import NamedTuple

from robustpairs.settings.backtest import Settings
from robustpairs.settings.trading import FILLS, FlatTime

AT_CLOSE, AT_NEXT_OPEN, AT_NEXT_CLOSE = range(len(FILLS))


class Terms(NamedTuple):
    """The terms on which a pair trades. Each field is the setting of that name.

    A setting that is not given is infinite, except a lot or the margin, which is then 0. A switch is 0.0 or
    1.0. `flat_at` is no number, so the engines work out its bars and compiled code never reads it.
    """

    fill: int
    log: float
    entry: float
    exit: float
    reverse: float
    stop_z: float
    stop_loss: float
    stop_bars: float
    cooldown: float
    rehedge: float
    max_surge: float
    cash: float
    shares: float
    gross: float
    lot_y: float
    lot_x: float
    max_leverage: float
    margin: float
    commission: float
    commission_per_share: float
    min_commission: float
    buy_tax: float
    sell_tax: float
    slippage: float
    borrow_fee: float
    short_rebate: float
    cash_rate: float
    debt_rate: float
    flat_at: FlatTime | None

    @classmethod
    def of(cls, settings: Settings) -> "Terms":
        given = settings.keywords()
        given["lot_y"], given["lot_x"] = settings.size.lots
        given["margin"] = settings.size.margin or 0.0
        numbers = {
            name: math.inf if given[name] is None else float(given[name])
            for name in cls._fields
            if name not in ("fill", "flat_at")
        }
        flat_at = None if settings.rule.flat_at is None else FlatTime.parse(settings.rule.flat_at)
        return cls(fill=FILLS.index(settings.costs.fill), flat_at=flat_at, **numbers)
