"""How each broker spells a US stock. No spelling is known here for any other market."""

import re

# A ticker, with any share class, and with the suffix that some vendors give every US listing. After a dot,
# only the first letters are classes: L, T and V there are London, Tokyo and Toronto's venture market.
_US_STOCK = re.compile(
    r"(?P<root>[A-Z][A-Z0-9]{0,5})(?:[./ _-](?P<class>[ABCK])|[/ _-](?P<rare>V))?(?:\.US)?"
)
_CLASS_MARKS = {"ibkr": " ", "alpaca": "."}


def spelt_for(broker: str, symbol: str) -> str | None:
    """BRK-B is BRK B at Interactive Brokers, and BRK.B at Alpaca. None if it is not a US stock's ticker."""
    found = _US_STOCK.fullmatch(symbol.strip().upper())
    if not found:
        return None
    share_class = found["class"] or found["rare"]
    return found["root"] + _CLASS_MARKS[broker] + share_class if share_class else found["root"]
