"""One run's work on the realised P&L, from its fills to its figures."""

import math
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from robustpairs.daily.journal.tables import Day
from robustpairs.daily.journal.trades import Trades
from robustpairs.daily.pairs.state import PaidCosts, WatchedPair
from robustpairs.daily.real.facts import Statement
from robustpairs.daily.real.intake import FillSource, Intake, Positions, enter_fills
from robustpairs.daily.real.matching import RealFill, match_fills
from robustpairs.daily.real.record import ModelProfit, RealRecord, no_record, real_record, table_of_fills
from robustpairs.daily.sessions import Now
from robustpairs.daily.times import time_of


@dataclass(frozen=True, eq=False)
class RealDay:
    """The `record`, the uncancelled `executions` so far, and what this run took in, if it was given fills."""

    record: RealRecord
    executions: list[RealFill]
    intake: Intake | None

    @cached_property
    def fills(self) -> pd.DataFrame:
        return table_of_fills(self.executions)

    @property
    def has_fills(self) -> bool:
        return self.intake is not None or bool(self.executions)


def review_fills(
    trades: Trades,
    source: FillSource | None,
    positions: Positions,
    counted: dict[str, float],
    statement: Statement | None,
    pairs: list[WatchedPair],
    day: Day,
    now: Now,
) -> RealDay:
    """Enter any fills, and set them all beside the model. `counted` are the broker's shares."""
    may_be_mistyped = statement is None
    intake = enter_fills(trades, source, positions, now, may_be_mistyped) if source else None
    interest = math.fsum(pair.interest for pair in pairs)
    model = ModelProfit(day.cash, day.profit - interest, sum((pair.paid for pair in pairs), PaidCosts()))
    suspect = intake.suspect if intake else []
    executions = [*trades.executions(), *suspect]
    if intake is None and not executions:
        return RealDay(no_record(model), [], None)

    fills, orders = match_fills(executions, trades.orders(), positions)
    suspect_keys = {each.execution.key for each in suspect}
    believed = [fill for fill in fills if fill.execution.key not in suspect_keys]
    held = {position.name: position.shares for position in positions.all} | counted
    record = real_record(
        believed, orders, positions, held, statement, trades.closes(), model, time_of(day.time), bool(suspect)
    )
    return RealDay(record, fills, intake)
