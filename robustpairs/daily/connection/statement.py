"""The account's own figures under our names, and the shares that it has kept through a corporate action."""

from robustpairs.daily.account import Position
from robustpairs.daily.connection.snapshot import Snapshot, spellings
from robustpairs.daily.holdings import BrokerCount
from robustpairs.daily.real.facts import PaidDividend, Statement
from robustpairs.daily.real.intake import Positions
from robustpairs.daily.symbol_day import SymbolDay
from robustpairs.daily.times import date_of, stamp


def of_positions(
    snapshot: Snapshot, positions: Positions, broker_counts: dict[SymbolDay, BrokerCount]
) -> Statement:
    """Return the account's equity, and its shares, values and dividends under the journal's names."""
    shares, values = {}, {}
    dividends = []
    for position in positions.all:
        names = positions.names_of(position)
        # What the account has of a symbol that left the list long ago is the user's own.
        if positions.in_run(position.name) or position.ending:
            held = snapshot.held_as(names)
            shares[position.name] = float(sum(stock.shares for stock in held))
            values[position.name] = sum(stock.shares * (stock.price or 0.0) for stock in held)
        spelt = spellings(names)
        dividends += [
            PaidDividend(position.name, date_of(paid.day), paid.cash)
            for paid in snapshot.dividends
            if paid.symbol in spelt
        ]
    in_question = {
        symbol.name
        for symbol, broker_count in broker_counts.items()
        if symbol.question and symbol.position.has_had_shares and not broker_count.is_confirmed
    }
    return Statement(snapshot.account.equity, shares, values, tuple(dividends), in_question)


def stranded(snapshot: Snapshot, positions: Positions) -> list[str]:
    """Describe the shares that Alpaca still has of a stock that has ended, or under a former name."""
    texts = []
    for position in positions.all:
        for stock in snapshot.held_as(positions.names_of(position)):
            if why := _why_stranded(position, stock.symbol):
                texts.append(f"Alpaca still has {stock.shares:,.6g} of {stock.symbol}, {why}")
    return texts


def _why_stranded(position: Position, held_as: str) -> str | None:
    if position.ending:
        return (
            f"which was bought out or delisted on {stamp(position.ending.date)}. Nothing hedges it, and it "
            "gets no order. A paper account may keep such shares until it is reset."
        )
    if held_as in spellings(position.former_names) - spellings([position.name]):
        return (
            f"which is now {position.name}. Any exit is sent as {held_as}, if Alpaca trades that, and there "
            "is no entry until those shares have gone."
        )
    return None
