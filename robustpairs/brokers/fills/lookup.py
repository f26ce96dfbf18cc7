"""Finding our symbols among an account's trades."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from robustpairs.brokers.fills.execution import Execution
from robustpairs.brokers.fills.rows import TradeRow
from robustpairs.brokers.holdings.lookup import as_quoted, check_one_security, near_miss
from robustpairs.errors import RobustPairsError
from robustpairs.symbols.matching import Quoted, is_ticker, match_symbols
from robustpairs.wording import about, quote


@dataclass(frozen=True)
class LeftOut:
    """How many rows were passed over, by the reason. `not_shares` are options, futures, bonds and cash."""

    other_accounts: int = 0
    not_shares: int = 0
    unlisted: int = 0

    @property
    def total(self) -> int:
        return self.other_accounts + self.not_shares + self.unlisted


@dataclass(frozen=True)
class FoundFills:
    """The executions of each symbol that was asked for, in the file's order, cancellations included."""

    executions: dict[str, list[Execution]]
    left_out: LeftOut


@dataclass(frozen=True)
class Fills:
    """The rows of one account. `origin` names their file, for messages."""

    origin: str
    rows: list[TradeRow]
    rows_of_other_accounts: int = 0

    def find(self, symbols: Sequence[str]) -> FoundFills:
        """Return the executions of each symbol. Raise if a row that may be one of them is in any doubt.

        Give all the symbols at once, since a row that is one of them is no near miss of another.
        """
        places: dict[Quoted, list[int]] = defaultdict(list)
        for at, row in enumerate(self.rows):
            if row.is_shares:
                places[as_quoted(row.written, row.exchange, row.currency)].append(at)
        executions = {}
        with about(self.origin):
            matches = match_symbols(symbols, places)
            for symbol in symbols:
                spellings = matches.same.get(symbol, [])
                if not spellings and (near := matches.near.get(symbol)):
                    raise near_miss(symbol, near[0])
                check_one_security(symbol, spellings)
                executions[symbol] = self._executions(sorted(at for each in spellings for at in places[each]))
            matched = {each for spellings in matches.same.values() for each in spellings}
            unlisted = [quoted for quoted in places if quoted not in matched]
            _check_tickers(unlisted)
        left_out = LeftOut(
            other_accounts=self.rows_of_other_accounts,
            not_shares=sum(not row.is_shares for row in self.rows),
            unlisted=sum(len(places[quoted]) for quoted in unlisted),
        )
        return FoundFills(executions, left_out)

    def _executions(self, places: list[int]) -> list[Execution]:
        """Return the executions of the rows at `places`, each key once. Raise if any row has a fault."""
        by_key = {}
        for row in (self.rows[at] for at in places):
            if row.fault:
                raise RobustPairsError(row.fault)
            if row.execution:
                by_key[row.execution.key] = row.execution
        return list(by_key.values())


def _check_tickers(unlisted: list[Quoted]) -> None:
    """Raise if a trade has a name or nothing for its symbol, and no exchange: it may be any of ours."""
    for quoted in unlisted:
        if not quoted.symbol or not (quoted.exchange or is_ticker(quoted.symbol)):
            raise RobustPairsError(
                f"A trade has {quote(quoted.symbol)} for its symbol, which is no ticker, so it may be one of "
                "the list's. Write its ticker in the file, or remove the row."
            )
