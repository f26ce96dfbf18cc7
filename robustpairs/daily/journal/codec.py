"""How a pair and a position are stored, as JSON.

Every stored name is spelt out here, so that renaming a field in the code cannot change the format. A new
name needs a default for the journals that lack it. Any other change needs a new version.
"""

import math
from typing import Any

import pandas as pd

from robustpairs.daily.account import Order, Position, Step
from robustpairs.daily.events.memory import Answer, Booking, Close, Memory
from robustpairs.daily.pairs.state import Decision, Held, Leg, Shares, WatchedPair
from robustpairs.daily.sessions import Deadline, Schedule, Timing
from robustpairs.daily.times import FAR_AHEAD, LONG_AGO, Time
from robustpairs.strategies import rule
from robustpairs.strategies.book import Book

Record = dict[str, Any]

# The stored number of each reason for an order.
_REASON_NUMBERS = {
    rule.NONE: 0,
    rule.ENTRY: 1,
    rule.REHEDGE: 2,
    rule.SIGNAL: 3,
    rule.Z_STOP: 4,
    rule.LOSS_STOP: 5,
    rule.TIME_STOP: 6,
    rule.RUIN: 7,
    rule.END: 8,
    rule.FEED_END: 9,
    rule.REMOVED: 10,
}
_REASONS = {number: reason for reason, number in _REASON_NUMBERS.items()}


def write_pair(pair: WatchedPair) -> Record:
    return {
        "y": _write_leg(pair.y),
        "x": _write_leg(pair.x),
        "settings": pair.settings,
        "weight": pair.weight,
        "start": pair.start,
        "cash": pair.cash,
        "profit": pair.profit,
        "interest": pair.interest,
        "book": write_book(pair.book),
        "standing": pair.standing,
        "decision": _write_decision(pair.decision) if pair.decision else None,
        "sized_on": _finite(pair.sized_on),
        "closed_on": pair.closed_on,
        "unhedged": pair.is_unhedged,
    }


def read_pair(key: str, record: Record) -> WatchedPair:
    return WatchedPair(
        key=key,
        y=_read_leg(record["y"]),
        x=_read_leg(record["x"]),
        settings=record["settings"],
        weight=record["weight"],
        start=record["start"],
        cash=record["cash"],
        profit=record["profit"],
        interest=record["interest"],
        book=read_book(record["book"]),
        standing=record["standing"],
        decision=_read_decision(record["decision"]) if record["decision"] else None,
        sized_on=Time(_or_else(record["sized_on"], LONG_AGO)),
        closed_on=record["closed_on"],
        is_unhedged=record["unhedged"],
    )


def write_position(position: Position) -> Record:
    schedule = position.schedule
    return {
        "name": position.name,
        "typed": position.typed,
        "memory": _write_memory(position.memory),
        "exchange": schedule.exchange,
        "bar_days": schedule.bar_days,
        "weekdays": schedule.weekdays,
        "steps": [_write_step(step) for step in position.steps],
        "standing_order": _write_order(position.standing_order) if position.standing_order else None,
        "placed_order": _write_order(position.placed_order) if position.placed_order else None,
        "counted_on": _finite(position.counted_on),
        "bought_out": _write_step(position.bought_out) if position.bought_out else None,
        "withdrawn": [_write_order(order) for order in position.withdrawn],
    }


def read_position(record: Record) -> Position:
    return Position(
        name=record["name"],
        typed=record["typed"],
        memory=_read_memory(record["memory"]),
        schedule=Schedule(
            exchange=record["exchange"], bar_days=record["bar_days"], weekdays=tuple(record["weekdays"])
        ),
        steps=[_read_step(step) for step in record["steps"]],
        standing_order=_read_order(record["standing_order"]) if record["standing_order"] else None,
        placed_order=_read_order(record["placed_order"]) if record["placed_order"] else None,
        counted_on=Time(_or_else(record["counted_on"], LONG_AGO)),
        bought_out=_read_step(record["bought_out"]) if record["bought_out"] else None,
        withdrawn=[_read_order(order) for order in record["withdrawn"]],
    )


def write_book(book: Book) -> Record:
    return {
        "bar": book.bar,
        "time": _finite(book.time),
        "y": book.y,
        "x": book.x,
        "equity": book.equity,
        "side": book.side,
        "shares_y": book.shares_y,
        "shares_x": book.shares_x,
        "order": _REASON_NUMBERS[book.order],
        "target_y": book.target_y,
        "target_x": book.target_x,
        "planned_y": book.planned_y,
        "planned_x": book.planned_x,
        "planned_beta": book.planned_beta,
        "planned_error": book.planned_error,
        "beta": book.beta,
        "hedge_error": book.hedge_error,
        "entry_bar": book.entry_bar,
        "entry_shares_y": book.entry_shares_y,
        "entry_shares_x": book.entry_shares_x,
        "entry_y": book.entry_y,
        "entry_x": book.entry_x,
        "exit_y": book.exit_y,
        "exit_x": book.exit_x,
        "reason": _REASON_NUMBERS[book.reason],
        "flow": book.flow,
        "commission": book.commission,
        "share_commission": book.share_commission,
        "slippage": book.slippage,
        "borrow_fee": book.borrow_fee,
        "short_rebate": book.short_rebate,
        "cash_interest": book.cash_interest,
        "debt_interest": book.debt_interest,
        "entries": book.entries,
        "refused_leverage": book.refused_leverage,
        "refused_too_small": book.refused_too_small,
        "refused_surge": book.refused_surge,
        "worst_hedge_error": book.worst_hedge_error,
        "stop_bar": book.stop_bar,
        "ruin_time": _finite(book.ruin_time),
    }


def read_book(record: Record) -> Book:
    """Version 1 stored a book under the same names."""
    return Book(
        bar=record["bar"],
        time=_or_else(record["time"], math.nan),
        y=record["y"],
        x=record["x"],
        equity=record["equity"],
        side=record["side"],
        shares_y=record["shares_y"],
        shares_x=record["shares_x"],
        order=_REASONS[record["order"]],
        target_y=record["target_y"],
        target_x=record["target_x"],
        planned_y=record["planned_y"],
        planned_x=record["planned_x"],
        planned_beta=record["planned_beta"],
        planned_error=record["planned_error"],
        beta=record["beta"],
        hedge_error=record["hedge_error"],
        entry_bar=record["entry_bar"],
        entry_shares_y=record["entry_shares_y"],
        entry_shares_x=record["entry_shares_x"],
        entry_y=record["entry_y"],
        entry_x=record["entry_x"],
        exit_y=record["exit_y"],
        exit_x=record["exit_x"],
        reason=_REASONS[record["reason"]],
        flow=record["flow"],
        commission=record["commission"],
        share_commission=record["share_commission"],
        slippage=record["slippage"],
        borrow_fee=record["borrow_fee"],
        short_rebate=record["short_rebate"],
        cash_interest=record["cash_interest"],
        debt_interest=record["debt_interest"],
        entries=record["entries"],
        refused_leverage=record["refused_leverage"],
        refused_too_small=record["refused_too_small"],
        refused_surge=record.get("refused_surge", 0),
        worst_hedge_error=record["worst_hedge_error"],
        stop_bar=record["stop_bar"],
        ruin_time=_or_else(record["ruin_time"], math.inf),
    )


def _write_step(step: Step) -> list[float]:
    return [step.time, step.shares]


def _read_step(stored: list[float]) -> Step:
    time, shares = stored
    return Step(time=Time(time), shares=shares)


def _write_leg(leg: Leg) -> Record:
    return {
        "symbol": leg.symbol,
        "scale": leg.scale,
        "recent": [[each.time, each.shares] for each in leg.recent],
    }


def _read_leg(record: Record) -> Leg:
    recent = [Held(time=time, shares=shares) for time, shares in record["recent"]]
    return Leg(symbol=record["symbol"], scale=record["scale"], recent=recent)


def _write_decision(decision: Decision) -> Record:
    return {
        "reason": decision.reason,
        "shares_y": decision.shares.y,
        "shares_x": decision.shares.x,
        "fill": decision.fill,
        "timing": _write_timing(decision.timing),
        "placed": decision.is_placed,
        "withheld": decision.is_withheld,
    }


def _read_decision(record: Record) -> Decision:
    return Decision(
        reason=record["reason"],
        shares=Shares(y=record["shares_y"], x=record["shares_x"]),
        fill=record["fill"],
        timing=_read_timing(record["timing"]),
        is_placed=record["placed"],
        is_withheld=record["withheld"],
    )


def _write_order(order: Order) -> Record:
    return {
        "id": order.id,
        "symbol": order.symbol,
        "shares": order.shares,
        "before": order.before,
        "target": order.target,
        "given": order.given,
        "timing": _write_timing(order.timing),
        "fills": order.fills,
        "pairs": order.pairs,
        "reasons": order.reasons,
    }


def _read_order(record: Record) -> Order:
    return Order(
        id=record["id"],
        symbol=record["symbol"],
        shares=record["shares"],
        before=record["before"],
        target=record["target"],
        given=record["given"],
        timing=_read_timing(record["timing"]),
        fills=tuple(record["fills"]),
        pairs=tuple(record["pairs"]),
        reasons=tuple(record["reasons"]),
    )


def _write_timing(timing: Timing) -> Record:
    return {
        "bar": timing.bar,
        "session": timing.session,
        "due": _write_deadline(timing.due),
        "repeated_until": _write_deadline(timing.repeated_until),
    }


def _read_timing(record: Record) -> Timing:
    return Timing(
        bar=record["bar"],
        session=record["session"],
        due=_read_deadline(record["due"]),
        repeated_until=_read_deadline(record["repeated_until"]),
    )


def _write_deadline(deadline: Deadline) -> Record:
    return {"by_end": deadline.by_end.isoformat(), "by_clock": deadline.by_clock.isoformat()}


def _read_deadline(record: Record) -> Deadline:
    return Deadline(by_end=pd.Timestamp(record["by_end"]), by_clock=pd.Timestamp(record["by_clock"]))


def _write_memory(memory: Memory) -> Record:
    return {
        "since": _finite(memory.since),
        "until": _finite(memory.until),
        "closes": [[close.time, close.price] for close in memory.closes],
        "currency": memory.currency,
        "rate": memory.rate,
        "bookings": [_write_booking(booking) for booking in memory.bookings],
        "answers": [_write_answer(answer) for answer in memory.answers],
    }


def _read_memory(record: Record) -> Memory:
    return Memory(
        since=Time(_or_else(record["since"], FAR_AHEAD)),
        until=Time(_or_else(record["until"], LONG_AGO)),
        closes=[Close(time=time, price=price) for time, price in record["closes"]],
        currency=record["currency"],
        rate=record["rate"],
        bookings=[_read_booking(booking) for booking in record["bookings"]],
        answers=[_read_answer(answer) for answer in record["answers"]],
    )


def _write_booking(booking: Booking) -> Record:
    return {
        "after": booking.after,
        "until": booking.until,
        "date": booking.date,
        "fall": booking.fall,
        "split": booking.split,
        "price": booking.price,
    }


def _read_booking(record: Record) -> Booking:
    return Booking(
        after=record["after"],
        until=record["until"],
        date=record["date"],
        fall=record["fall"],
        split=record["split"],
        price=record["price"],
    )


def _write_answer(answer: Answer) -> Record:
    return {
        "date": answer.date,
        "kind": answer.kind,
        "value": answer.value,
        "fall": answer.fall,
        "real_fall": answer.real_fall,
        "followed_on": answer.followed_on,
        "deleted": answer.is_deleted,
    }


def _read_answer(record: Record) -> Answer:
    return Answer(
        date=record["date"],
        kind=record["kind"],
        value=record["value"],
        fall=record["fall"],
        real_fall=record["real_fall"],
        followed_on=record["followed_on"],
        is_deleted=record["deleted"],
    )


def _finite(time: float) -> float | None:
    """JSON has no number for a time that has not come."""
    return time if math.isfinite(time) else None


def _or_else(time: float | None, default: float) -> float:
    return default if time is None else time
