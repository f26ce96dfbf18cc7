"""Currencies as files and Yahoo write them."""

import re
import unicodedata

# Not COP or PEN, which above a column are more often tickers.
_CODES = """USD EUR GBP JPY CHF CAD AUD NZD HKD SGD CNY CNH TWD KRW INR IDR MYR THB PHP VND SEK NOK DKK ISK
    PLN CZK HUF RON RUB TRY ILS SAR AED QAR KWD EGP ZAR NGN BRL MXN ARS CLP"""
# Fractions that exchanges quote in: their currency, and how many make one of it.
_FRACTIONS = {
    **dict.fromkeys(("GBp", "GBX"), ("GBP", 100)),
    **dict.fromkeys(("ZAc", "ZAC"), ("ZAR", 100)),
    **dict.fromkeys(("USX", "USd"), ("USD", 100)),
    **dict.fromkeys(("ILA", "ILs"), ("ILS", 100)),
    "KWF": ("KWD", 1000),
}
_SPELLINGS = """€=EUR £=GBP p=GBp GBx=GBp pence=GBp 円=JPY JP¥=JPY CN¥=CNY RMB=CNY ₹=INR Rs=INR ₩=KRW 원=KRW
    ₽=RUB руб=RUB RUR=RUB SUR=RUB ₺=TRY TL=TRY ₪=ILS ฿=THB ₫=VND ₱=PHP zł=PLN Kč=CZK Ft=HUF Fr=CHF Rp=IDR
    US$=USD USDT=USD USDC=USD C$=CAD CA$=CAD A$=AUD AU$=AUD NZ$=NZD HK$=HKD S$=SGD NT$=TWD R$=BRL MX$=MXN"""
_SIGNS = dict(each.split("=") for each in _SPELLINGS.split())
_SHARED_SIGNS = {
    "$": "USD CAD AUD NZD HKD SGD TWD MXN ARS CLP COP",
    "¥": "JPY CNY CNH",
    "元": "CNY CNH TWD HKD",
    "kr": "SEK NOK DKK ISK",
}


def currency_named(text: str, any_code: bool = False) -> str | None:
    """The code that a whole text means, or the sign itself if several currencies share it.

    With `any_code`, three letters count even if they are not among the common currencies.
    """
    text = unicodedata.normalize("NFKC", text).strip(" .")
    if text in _FRACTIONS or text.lower() in _SHARED_SIGNS:
        return {"GBX": "GBp", "Kr": "kr", "KR": "kr"}.get(text, text)
    is_code = text.upper() in _CODES.split() or (any_code and re.fullmatch("[A-Za-z]{3}", text))
    return _SIGNS.get(text) or _SIGNS.get(text.upper()) or (text.upper() if is_code else None)


def whole_unit(currency: str) -> tuple[str, int]:
    """The currency that a fraction such as pence is of, and how many of them make one."""
    return _FRACTIONS.get(currency, (currency, 1))


def may_be_same(one: str, other: str) -> bool:
    """A "$" may be any dollar."""
    return bool({*_SHARED_SIGNS.get(one, one).split()} & {*_SHARED_SIGNS.get(other, other).split()})
