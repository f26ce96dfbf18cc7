"""What every writer is given."""

from dataclasses import dataclass
from enum import Enum, auto


class When(Enum):
    AT_THE_OPEN = auto()
    AT_THE_CLOSE = auto()
    AT_ONCE = auto()


@dataclass(frozen=True)
class OrderRequest:
    """A market order for whole shares, with its `symbol` spelt as the broker spells it."""

    id: str
    symbol: str
    quantity: int
    is_buying: bool
    when: When
    in_words: str
    # Whether no earlier run has given it.
    is_new: bool
    # Whether it opens a position after another request has closed the opposite one.
    is_second_half: bool
