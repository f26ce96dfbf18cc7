"""Currencies as files and Yahoo write them."""

import re
import unicodedata
from typing import NamedTuple


class Unit(NamedTuple):
    """What prices are counted in: a currency, and how many of the unit make one of it."""

    currency: str
    parts: int


# The common currencies. COP and PEN are left out, since above a column they are more often tickers.
_CODES = """USD EUR GBP JPY CHF CAD AUD NZD HKD SGD CNY CNH TWD KRW INR IDR MYR THB PHP VND SEK NOK DKK ISK
    PLN CZK HUF RON RUB TRY ILS SAR AED QAR KWD EGP ZAR NGN BRL MXN ARS CLP"""
# The fractions of a currency that exchanges quote in.
_FRACTIONS = {
    **dict.fromkeys(("GBp", "GBX"), Unit("GBP", 100)),
    **dict.fromkeys(("ZAc", "ZAC"), Unit("ZAR", 100)),
    **dict.fromkeys(("USX", "USd"), Unit("USD", 100)),
    **dict.fromkeys(("ILA", "ILs"), Unit("ILS", 100)),
    "KWF": Unit("KWD", 1000),
}
_SPELLINGS = """€=EUR £=GBP p=GBp GBx=GBp pence=GBp 円=JPY JP¥=JPY CN¥=CNY RMB=CNY ₹=INR Rs=INR ₩=KRW 원=KRW
    ₽=RUB руб=RUB RUR=RUB SUR=RUB ₺=TRY TL=TRY ₪=ILS ฿=THB ₫=VND ₱=PHP zł=PLN Kč=CZK Ft=HUF Fr=CHF Rp=IDR
    US$=USD USDT=USD USDC=USD C$=CAD CA$=CAD A$=AUD AU$=AUD NZ$=NZD HK$=HKD S$=SGD NT$=TWD R$=BRL MX$=MXN"""
_SIGNS = dict(entry.split("=") for entry in _SPELLINGS.split())
_SHARED_SIGNS = {
    "$": "USD CAD AUD NZD HKD SGD TWD MXN ARS CLP COP",
    "¥": "JPY CNY CNH",
    "元": "CNY CNH TWD HKD",
    "kr": "SEK NOK DKK ISK",
}


def currency_named(text: str, any_code: bool = False) -> str | None:
    """Return the code that a whole text means, or the sign itself if several currencies share it.

    With `any_code`, three letters count even if they are not among the common currencies.
    """
    text = unicodedata.normalize("NFKC", text).strip(" .")
    if text in _FRACTIONS or text.lower() in _SHARED_SIGNS:
        return {"GBX": "GBp", "Kr": "kr", "KR": "kr"}.get(text, text)  # case matters: GBp is not GBP
    if code := _SIGNS.get(text) or _SIGNS.get(text.upper()):
        return code
    is_code = text.upper() in _CODES.split() or (any_code and re.fullmatch("[A-Za-z]{3}", text))
    return text.upper() if is_code else None


def whole_unit(currency: str) -> Unit:
    """Return the currency that a fraction such as pence is of, and how many of them make one."""
    return _FRACTIONS.get(currency, Unit(currency, 1))


def may_be_same(one: str, other: str) -> bool:
    """Say whether two codes or signs could mean one currency, as "$" and "CAD" could."""
    return not _possible_codes(one).isdisjoint(_possible_codes(other))


def _possible_codes(currency: str) -> set[str]:
    """Return the codes that a shared sign such as "$" may mean. A code means only itself."""
    return set(_SHARED_SIGNS.get(currency, currency).split())
