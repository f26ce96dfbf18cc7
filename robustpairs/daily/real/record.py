"""The realised P&L beside the model's profit, and the user's execution costs."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from robustpairs.daily.account import are_same_shares
from robustpairs.daily.holdings import DUST
from robustpairs.daily.pairs.state import PaidCosts
from robustpairs.daily.real.facts import DayClose, Statement
from robustpairs.daily.real.intake import Positions
from robustpairs.daily.real.ledger import Adjustments, RealLedger
from robustpairs.daily.real.matching import FilledOrder, RealFill
from robustpairs.daily.real.reconciling import Reconciler, to_equity
from robustpairs.daily.times import FAR_AHEAD, Time, as_timestamp
from robustpairs.settings.studies import BootstrapSettings

# With fills on fewer days, an interval from resampling them is far too narrow.
FEWEST_DAYS = 10
FILL_COLUMNS = ("date", "symbol", "shares", "price", "fee", "id", "order", "quote")
UNFILLED_COLUMNS = ("session", "symbol", "shares", "filled", "id")


@dataclass(frozen=True)
class ModelProfit:
    """The list's `cash`, what the model's trading has made, and the costs that it has `paid` within that."""

    cash: float
    profit: float
    paid: PaidCosts


@dataclass
class CostByDay:
    """One cost, and the value that it was paid on, for each day with a fill."""

    days: dict[Time, list[float]] = field(default_factory=lambda: defaultdict(lambda: [0.0, 0.0]))

    def add(self, date: Time, cost: float, value: float) -> None:
        self.days[date][0] += cost
        self.days[date][1] += value

    @property
    def total(self) -> float:
        return math.fsum(cost for cost, _ in self.days.values())

    @property
    def rate(self) -> float | None:
        traded = math.fsum(value for _, value in self.days.values())
        return self.total / traded if traded else None

    @cached_property
    def interval(self) -> tuple[float, float] | None:
        """The rate's 95% interval. A day's fills share the market's move, so whole days are drawn."""
        days = np.array([day for day in self.days.values() if day[1]])
        if len(days) < FEWEST_DAYS:
            return None
        from robustpairs.stats.significance import interval, resampled_means  # slow to import

        costs, values = resampled_means(days, BootstrapSettings(block=1)).T
        return interval(costs / values)


@dataclass(frozen=True, eq=False)
class RealRecord:
    """What the broker's fills really made and cost. A figure that cannot be told is None.

    Money is in the list's currency. Interest and borrow fees are not in a history of fills, and are left out.

    Attributes
    ----------
    profit : float
        The fills' cash, less their fees, plus their shares at the last close, carried through splits, mergers
        and stated dividends. It is None until fills are given, and while they do not add up to the
        shares held. A connected account's always do: it has only the dividends that the broker reports, and
        shares that no fill explains are an opening position.
    equity : float
        The list's cash plus `profit`.
    model_profit : float
        What trading has made by the assumed fills.
    gap : dict
        `profit` less `model_profit`, in parts that add up to it: ``price``, ``fees``, ``never_filled``, and
        ``financing``, which is the borrow fees and the interest on debt that only the model has.
    profits : Series
        `profit` on each date watched. It is empty while that is None.
    mismatch : dict
        For each symbol whose fills do not add up: the shares that they leave, and the shares held.
    unfilled : DataFrame
        The orders whose session has passed and that got no shares, or the wrong number: ``session``,
        ``symbol``, signed ``shares``, the shares ``filled``, and ``id``.
    reconciliation : dict
        With `connect`, the parts that add up to the account's equity: the list's ``cash``, the ``profit``,
        the ``unapplied_actions`` that the account ignored, its own ``valuation`` of the shares less ours,
        and all ``other`` money in it.
    """

    profit: float | None
    equity: float | None
    model_profit: float
    gap: dict[str, float] | None
    profits: pd.Series = field(repr=False)
    mismatch: dict[str, tuple[float, float]]
    unfilled: pd.DataFrame = field(repr=False)
    _slippage: CostByDay = field(repr=False)
    _fees: CostByDay = field(repr=False)
    reconciliation: dict[str, float] | None = None
    _adjustments: Adjustments = field(default=Adjustments(), repr=False)

    @property
    def slippage(self) -> float | None:
        """How much worse the fills were than a backtest's open or close, as a fraction of their value."""
        return self._slippage.rate

    @property
    def commission(self) -> float | None:
        """Fees and taxes, as a fraction of the value traded."""
        return self._fees.rate

    @property
    def slippage_interval(self) -> tuple[float, float] | None:
        """A 95% interval on `slippage`. It is None with fills on fewer than ten days."""
        return self._slippage.interval

    @property
    def commission_interval(self) -> tuple[float, float] | None:
        """The same for `commission`."""
        return self._fees.interval

    @property
    def days(self) -> int:
        """The number of days with a fill whose slippage could be measured."""
        return len(self._slippage.days)

    def to_dict(self) -> dict[str, Any]:
        """The figures, as the JSON has them under ``real``."""
        names = (
            "profit equity model_profit gap slippage slippage_interval commission commission_interval days"
        )
        figures = {name: getattr(self, name) for name in names.split()}
        figures |= {"mismatch": self.mismatch, "unfilled": self.unfilled.to_dict("records")}
        return figures | {"reconciliation": self.reconciliation}


def no_record(model: ModelProfit) -> RealRecord:
    """The record of a list that has never been given fills."""
    return RealRecord(
        None, None, model.profit, None, _profits({}), {}, _unfilled([], FAR_AHEAD), CostByDay(), CostByDay()
    )


def real_record(
    fills: list[RealFill],
    orders: list[FilledOrder],
    positions: Positions,
    held: dict[str, float],
    statement: Statement | None,
    closes: list[DayClose],
    model: ModelProfit,
    day: Time,
    has_suspect_fills: bool,
) -> RealRecord:
    """Add up the fills, and explain the gap to the model's profit.

    `held` has each position's shares, by the broker's count where that is known. If the fills do not lead to
    those, there is no profit to report.
    """
    slippage, fees = _costs(fills)
    cash_in_lieu = _pays_fractions_in_cash(fills, positions, held)
    adjustments = Adjustments()
    if statement:
        adjustments = Reconciler(fills, positions, statement, cash_in_lieu).adjustments(closes, day)
    ledger = RealLedger(fills, positions, cash_in_lieu, adjustments)
    profits = _profit_by_date(ledger, closes, positions)
    ledger.advance_to(FAR_AHEAD)
    mismatch = {} if statement else _mismatch(ledger, held, positions)
    unfilled = _unfilled(orders, day)
    profit = _profit_now(ledger, positions)
    if mismatch or has_suspect_fills or not math.isfinite(profit):
        return RealRecord(None, None, model.profit, None, _profits({}), mismatch, unfilled, slippage, fees)

    gap = {"price": model.paid.slippage - slippage.total, "fees": model.paid.fees - fees.total}
    gap["never_filled"] = profit - model.profit - gap["price"] - gap["fees"] - model.paid.financing
    gap["financing"] = model.paid.financing
    profits[max(profits, default=day)] = profit
    return RealRecord(
        profit=profit,
        equity=model.cash + profit,
        model_profit=model.profit,
        gap=gap,
        profits=_profits(profits),
        mismatch={},
        unfilled=unfilled,
        _slippage=slippage,
        _fees=fees,
        reconciliation=to_equity(ledger, positions, statement, model.cash, profit) if statement else None,
        _adjustments=adjustments,
    )


def _pays_fractions_in_cash(fills: list[RealFill], positions: Positions, held: dict[str, float]) -> bool:
    """Whether a split's fractions are paid as cash in lieu. Whole shares suggest so, but the fills decide."""
    presumed = all(shares.is_integer() for shares in held.values())
    for cash_in_lieu in (presumed, not presumed):
        ledger = RealLedger(fills, positions, cash_in_lieu, Adjustments())
        if not _mismatch(ledger, held, positions):
            return cash_in_lieu
    return presumed


def table_of_fills(fills: list[RealFill]) -> pd.DataFrame:
    rows = [
        (
            as_timestamp(fill.date),
            fill.position.name,
            fill.execution.shares,
            fill.execution.price,
            fill.execution.fee,
            fill.execution.reference or fill.execution.trade_id,
            fill.order.given.id if fill.order else "",
            fill.quote,
        )
        for fill in fills
    ]
    numbers = dict.fromkeys(("shares", "price", "fee", "quote"), float)
    return pd.DataFrame(rows, columns=FILL_COLUMNS).astype(numbers)


def _costs(fills: list[RealFill]) -> tuple[CostByDay, CostByDay]:
    """The slippage of the fills that have an order's quote, and the fees of all."""
    slippage, fees = CostByDay(), CostByDay()
    for fill in fills:
        execution, rate = fill.execution, fill.position.state.rate or 1.0
        fees.add(fill.date, execution.fee * rate, abs(execution.shares) * execution.price * rate)
        if execution.shares and (quote := fill.quote):
            worse_by = execution.shares * (execution.price - quote)
            slippage.add(fill.date, worse_by * rate, abs(execution.shares) * quote * rate)
    return slippage, fees


def _profit_by_date(ledger: RealLedger, closes: list[DayClose], positions: Positions) -> dict[Time, float]:
    """Take the ledger through each date that has closes. A symbol with none that day keeps its last."""
    by_date = defaultdict(list)
    for close in closes:
        by_date[close.date].append(close)
    latest: dict[str, DayClose] = {}
    profits = {}
    for date in sorted(by_date):
        for close in by_date[date]:
            if position := positions.named(close.symbol):
                latest[position.name] = close
        ledger.advance_to(date)
        unknown = DayClose(date, "", math.nan, 1.0)
        marks = ((name, latest.get(name, unknown)) for name in {*ledger.cash, *ledger.shares})
        profits[date] = math.fsum(_worth(ledger, name, close.price) * close.rate for name, close in marks)
    return profits


def _profit_now(ledger: RealLedger, positions: Positions) -> float:
    amounts = []
    for position in positions.all:
        state = position.state
        price = state.closes[-1].price if state.closes else math.nan
        amounts.append(_worth(ledger, position.name, price) * (state.rate or 1.0))
    return math.fsum(amounts)


def _worth(ledger: RealLedger, name: str, price: float) -> float:
    """Return a symbol's P&L in the unit of its prices: its net cash, plus its shares at `price`."""
    shares = ledger.shares.get(name, 0.0)
    return ledger.cash.get(name, 0.0) + (shares * price if shares else 0.0)


def _mismatch(
    ledger: RealLedger, held: dict[str, float], positions: Positions
) -> dict[str, tuple[float, float]]:
    """Return the shares that the fills leave and the shares held, for each symbol where they differ."""
    left = ledger.final_shares()
    mismatch = {}
    for position in positions.all:
        filled, shares = left.get(position.name, 0.0), held[position.name]
        if not are_same_shares(filled, shares) and not abs(filled - shares) * position.state.price < DUST:
            mismatch[position.name] = (filled, shares)
    return mismatch


def _unfilled(orders: list[FilledOrder], day: Time) -> pd.DataFrame:
    """Tabulate the orders that stood through their session, and did not get exactly their shares."""
    rows = []
    for order in orders:
        given = order.given
        has_passed = given.traded_on is not None or max(given.session, given.bar) < day
        if has_passed and not given.is_withdrawn and not order.is_complete:
            session = as_timestamp(given.traded_on or given.session)
            rows.append((session, order.position.name, order.shares, order.filled, given.id))
    return pd.DataFrame(rows, columns=UNFILLED_COLUMNS)


def _profits(by_date: dict[Time, float]) -> pd.Series:
    dates = pd.DatetimeIndex([as_timestamp(date) for date in by_date], name="time")
    return pd.Series(list(by_date.values()), dates, dtype=float, name="profit")
