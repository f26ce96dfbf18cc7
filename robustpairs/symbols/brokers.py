"""How each broker spells a US stock. No spelling is known here for any other market."""

import re

from robustpairs.symbols.identity import has_classes, stooq_preferred

# A ticker, with any share class. After a dot, only the first letters are classes: L, T and V there are
# London, Tokyo and Toronto's venture market, and Refinitiv's K only says that the ticker is a long one.
_COMMON = re.compile(r"(?P<root>[A-Z][A-Z0-9]{0,5})(?:(?P<mark>[./ _-])(?P<class>[ABC]|(?<!\.)[KV]))?")
# As Yahoo and the brokers write a preferred share. After a dot, PA and PL are Paris and Poland.
_PREFERRED = re.compile(r"(?P<root>[A-Z]{1,5})(?:-P|[./ -]PR[. -]?)(?P<series>[A-Z])")
# Nasdaq's fifth letter for a warrant or a unit.
_WARRANT_OR_UNIT = re.compile(r"[A-Z]{4}[WU]")
_MARKS = {"ibkr": " ", "alpaca": "."}


def spelt_for(broker: str, symbol: str) -> str | None:
    """Spell a symbol as the broker does, or return None unless it is surely a common or preferred US stock.

    BRK-B is BRK B at Interactive Brokers and BRK.B at Alpaca, and BAC-PL is BAC PRL and BAC.PRL.
    """
    text = stooq_preferred(symbol) or symbol.strip().upper().removesuffix(".US")
    if preferred := _PREFERRED.fullmatch(text):
        return f"{preferred['root']}{_MARKS[broker]}PR{preferred['series']}"
    common = _COMMON.fullmatch(text)
    if not common or _WARRANT_OR_UNIT.fullmatch(text):
        return None
    if not common["class"]:
        return common["root"]
    # Stooq's ABR_A is a preferred share, and Refinitiv's IMO.A is IMO on NYSE American.
    may_be_no_class = common["mark"] == "_" or text.endswith(".A")
    if may_be_no_class and not has_classes(common["root"]):
        return None
    return common["root"] + _MARKS[broker] + common["class"]
