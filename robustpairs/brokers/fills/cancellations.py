"""The real trades among all the executions that have been read: no repeats, and none cancelled."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

from robustpairs.brokers.fills.execution import Execution

# Less than this is left of a fee only by rounding.
_NO_FEE = 1e-9


def net_of_cancellations(executions: Iterable[Execution]) -> list[Execution]:
    """Return each real trade once, oldest first, without the cancellations and what they cancel.

    Give the executions in the order that they were read: of two with one key, the later counts.

    A fee that a cancellation does not give back was still paid. It is added to the rebooked trade, or if
    there is none, it is kept as an execution of no shares.
    """
    rows = _without_repeats_across_layouts({row.key: row for row in executions}.values())
    live = {row.key: row for row in rows if not row.is_cancellation}
    by_terms = defaultdict(list)
    for trade in live.values():
        by_terms[trade.terms].append(trade)
    unrefunded = []
    for cancellation in (row for row in rows if row.is_cancellation):
        alike = [trade for trade in by_terms[cancellation.terms] if trade.key in live]
        if cancelled := _cancelled_by(cancellation, alike):
            del live[cancelled.key]
            unrefunded.append(replace(cancelled, shares=0.0, fee=cancelled.fee + cancellation.fee))
    _carry_fees([row for row in unrefunded if abs(row.fee) > _NO_FEE], live)
    return sorted(live.values(), key=lambda row: row.day)


def _without_repeats_across_layouts(executions: Iterable[Execution]) -> list[Execution]:
    """Drop the trades that were read twice in different layouts, as from a plain table and then the broker.

    Of trades that look the same, those are kept whose layout has the most of them, and then the most
    references.
    """
    alike: dict[tuple[object, ...], dict[str, list[Execution]]] = defaultdict(lambda: defaultdict(list))
    for trade in executions:
        signature = (trade.day, trade.ticker, trade.terms, trade.is_cancellation, trade.rebookings)
        alike[signature][trade.numbering].append(trade)
    best_layouts = (max(reversed(layouts.values()), key=_completeness) for layouts in alike.values())
    return [trade for trades in best_layouts for trade in trades]


def _completeness(executions: list[Execution]) -> tuple[int, int]:
    return len(executions), sum(bool(trade.reference) for trade in executions)


def _cancelled_by(cancellation: Execution, alike: list[Execution]) -> Execution | None:
    """Return which of the trades on the same terms is cancelled. None if it was never read."""

    def fits(trade: Execution) -> bool:
        if trade.rebookings > cancellation.rebookings:
            return False
        if trade.trade_id and cancellation.trade_id and trade.numbering == cancellation.numbering:
            return trade.trade_id == cancellation.trade_id
        return (trade.day, trade.ticker) == (cancellation.day, cancellation.ticker)

    return next(filter(fits, alike), None)


def _carry_fees(unrefunded: list[Execution], live: dict[str, Execution]) -> None:
    """Add each fee to a live trade of its day and symbol, under the same id if there is one."""
    keys = {(trade.day, trade.ticker): key for key, trade in live.items()}
    keys_by_id = {(trade.day, trade.ticker, trade.trade_id): key for key, trade in live.items()}
    for paid in unrefunded:
        key = keys_by_id.get((paid.day, paid.ticker, paid.trade_id)) or keys.get((paid.day, paid.ticker))
        if key:
            live[key] = replace(live[key], fee=live[key].fee + paid.fee)
        else:
            live[paid.key] = paid
