"""The settings as plain numbers, which compiled code can read."""

import math
from typing import NamedTuple

from robustpairs.settings.backtest import Settings
from robustpairs.settings.trading import FILLS

AT_CLOSE, AT_NEXT_OPEN, AT_NEXT_CLOSE = range(len(FILLS))


class Terms(NamedTuple):
    """The terms on which a pair trades. Each field is the setting of that name.

    A setting that is not given is infinite, except a lot, which is then 0. A switch is 0.0 or 1.0.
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
    commission: float
    commission_per_share: float
    slippage: float
    borrow_fee: float
    short_rebate: float
    cash_rate: float
    debt_rate: float

    @classmethod
    def of(cls, settings: Settings) -> "Terms":
        given = settings.keywords()
        given["lot_y"], given["lot_x"] = settings.size.lots
        numbers = {
            name: math.inf if given[name] is None else float(given[name])
            for name in cls._fields
            if name != "fill"
        }
        return cls(fill=FILLS.index(settings.costs.fill), **numbers)
