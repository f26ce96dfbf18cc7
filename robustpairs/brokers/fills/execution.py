"""One trade at a broker, and the key by which it is known again."""

import hashlib
from dataclasses import dataclass, replace
from datetime import date

from robustpairs.symbols.matching import listing_of


@dataclass(frozen=True)
class Execution:
    """A trade, or the cancellation of one.

    `key` is the same in every export that has this row, and differs between any two real trades. `symbol` is
    as the file has it, `shares` are negative for a sale, and `fee` is commission and taxes, positive when
    paid. `reference` is the order's id or basket tag, if the file gives one.

    A cancellation has the day, the price and the `trade_id` of the trade that it cancels, and the opposite
    shares. A broker may then book the very same trade again, so `rebookings` counts how often that had
    happened before this row.

    Keys made from different kinds of id cannot be compared, so `numbering` names the kind.
    """

    key: str
    day: date
    symbol: str
    shares: float
    price: float
    fee: float
    currency: str | None = None
    reference: str = ""
    is_cancellation: bool = False
    trade_id: str = ""
    rebookings: int = 0
    numbering: str = ""

    @property
    def ticker(self) -> str:
        """The symbol's letters, which are the same however a file spells it."""
        return listing_of(self.symbol).letters

    @property
    def terms(self) -> tuple[str, str]:
        """The trade's shares and price, to the digits that survive a spreadsheet."""
        traded = -self.shares if self.is_cancellation else self.shares
        return f"{traded:.9g}", f"{self.price:.9g}"


def with_key(execution: Execution, *marks: str | int) -> Execution:
    """Give an execution its key, from its day and terms and whatever `marks` tell it from others like it.

    The fee is no part of it, since a broker may revise that. Journals store keys, so this must never change.
    """
    parts = (execution.numbering, execution.day, *execution.terms, int(execution.is_cancellation), *marks)
    digest = hashlib.sha256("\n".join(map(str, parts)).encode()).hexdigest()
    return replace(execution, key=digest[:24])
