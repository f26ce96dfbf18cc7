"""Telling whether two spellings are one symbol, and how Yahoo spells it."""

import re
import unicodedata

# What may stand before a share class: a dot, a slash, a space, an underscore or a dash.
_CLASS_MARK = re.compile(r"[./ _-]+")
# Stooq marks a preferred series with an underscore, and a class with a dash: AGM_A.US is not AGM-A.US.
_STOOQ_PREFERRED = re.compile(r"(?P<root>[A-Z]+)_(?P<series>[A-Z]?)\.US")
_WITH_COUNTRY = re.compile(r"(?P<ticker>.+?)[./ _-]+(?P<country>US|UK|JP)")
_YAHOO_SUFFIXES = {"US": "", "UK": ".L", "JP": ".T"}
# US companies that have had lettered classes, and no preferred series that a letter could mean instead.
_WITH_CLASSES = re.compile(
    "AKO|BF|BH|BIO|BRK|BWL|CBS|CIG|CRD|CWEN|EBR|FCE|GEF|GTN|HEI|HVT|JW|LEN|LGF|MKC|MOG|NYLD|PBR|RDS|STZ|TAP|"
    "UHAL|WSO"
)


def spelling_key(symbol: str) -> str:
    """Normalise a symbol's case and punctuation: BRK-B for brk.b, BRK/B and BRK B."""
    return _CLASS_MARK.sub("-", _capitals(symbol))


def symbol_key(symbol: str) -> str:
    """The same text for every spelling of a symbol, a vendor's too: BRK-B for brk.b and BRK-B.US."""
    return _CLASS_MARK.sub("-", _without_vendor(_capitals(symbol)))


def yahoo_spelling(symbol: str) -> str:
    """What to ask Yahoo for: AAPL for aapl.us, BRK-B for BRK.B, and BAC-PL for BAC_L.US."""
    text = _without_vendor(_capitals(symbol))
    # A share class follows a dash. After a dot only A, B and C are classes: later letters may be markets.
    return re.sub(r"^([A-Z]+)(?:[/ ]([A-Z])|\.([ABC]))$", r"\1-\2\3", text)


def stooq_preferred(symbol: str) -> str | None:
    """Respell a Stooq preferred share as Yahoo does, BAC-PL for BAC_L.US. Any other symbol gives None."""
    match = _STOOQ_PREFERRED.fullmatch(_capitals(symbol))
    if not match or (match["series"] and has_classes(match["root"])):
        return None
    return f"{match['root']}-P{match['series']}"


def has_classes(root: str) -> bool:
    """Say whether any letter after this US ticker is surely a class of its common stock."""
    return _WITH_CLASSES.fullmatch(root) is not None


def _capitals(symbol: str) -> str:
    return unicodedata.normalize("NFKC", symbol).strip().upper()


def _without_vendor(text: str) -> str:
    """Turn a vendor's country suffix into Yahoo's: AAPL for AAPL.US, and VOD.L for VOD.UK."""
    match = _WITH_COUNTRY.fullmatch(text) if text.endswith(tuple(_YAHOO_SUFFIXES)) else None
    if not match:
        return text
    return stooq_preferred(text) or _CLASS_MARK.sub("-", match["ticker"]) + _YAHOO_SUFFIXES[match["country"]]
