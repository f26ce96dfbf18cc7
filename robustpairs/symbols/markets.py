"""The country in which a symbol is listed, from the names that vendors and brokers give to exchanges."""

from typing import NamedTuple


class HomeMarket(NamedTuple):
    country: str
    currency: str


# For each country: its currency, the suffixes that follow a dot, and the names of its exchanges.
_MARKETS = {
    "US": (
        "USD",
        "N O OQ",
        """NYSE NASDAQ AMEX ARCA NYSEARCA NYSEAMERICAN NYSEMKT BATS CBOE IEX ISLAND NMS NSDQ NYQ NYS NAS
        NASDAQGS NASDAQGM NASDAQCM OTC PINK XNYS XNAS XASE ARCX USA""",
    ),
    "CA": ("CAD", "TO V NE CN", "TSX TSXV VENTURE NEO XTSE XTSX"),
    "GB": ("GBP", "L", "UK LN LSE LSEETF LON XLON"),
    "DE": ("EUR", "F", "GY GR XETRA XETR ETR IBIS IBIS2 FWB FRA XFRA"),
    "FR": ("EUR", "PA", "FP SBF EPA XPAR"),
    "NL": ("EUR", "AS", "AEB AMS XAMS"),
    "BE": ("EUR", "BR", "EBR XBRU"),
    "IT": ("EUR", "MI", "IM BVME MIL XMIL"),
    "ES": ("EUR", "MC", "SM BME XMAD XMCE"),
    "FI": ("EUR", "HE", "FH HEX XHEL"),
    "PT": ("EUR", "LS", "BVL XLIS"),
    "AT": ("EUR", "VI", "VSE XWBO"),
    "IE": ("EUR", "IR", "XDUB"),
    "CH": ("CHF", "SW", "SIX SWX EBS XSWX XVTX"),
    "SE": ("SEK", "ST", "SFB STO XSTO XOME"),
    "DK": ("DKK", "CO", "CPH XCSE"),
    "NO": ("NOK", "OL", "OSE XOSL"),
    "PL": ("PLN", "WA", "WSE GPW XWAR"),
    "TR": ("TRY", "IS", "BIST XIST"),
    "IL": ("ILS", "TA", "TASE XTAE"),
    "ZA": ("ZAR", "JO", "JSE XJSE"),
    "IN": ("INR", "NS BO", "NSE BSE XNSE XBOM"),
    "HK": ("HKD", "", "SEHK HKEX HKG XHKG"),
    "CN": ("CNY", "SS", "SH SZ SSE SZSE XSHG XSHE"),
    "JP": ("JPY", "T", "TSEJ TYO XTKS"),
    "KR": ("KRW", "KS KQ", "KRX XKRX"),
    "TW": ("TWD", "TWO", "TWSE XTAI"),
    "SG": ("SGD", "SI", "SGX XSES"),
    "AU": ("AUD", "AX", "ASX XASX"),
    "NZ": ("NZD", "", "NZX XNZE"),
    "BR": ("BRL", "SA", "BOVESPA BVMF"),
    "MX": ("MXN", "", "MEXI BMV XMEX"),
}
_BY_NAME = {
    name: HomeMarket(country, currency)
    for country, (currency, _, names) in _MARKETS.items()
    for name in (country, *names.split())
}
_BY_SUFFIX = _BY_NAME | {
    suffix: _BY_NAME[country] for country, (_, suffixes, _) in _MARKETS.items() for suffix in suffixes.split()
}
US = _BY_NAME["US"]


def market_named(name: str) -> HomeMarket | None:
    """The market of an exchange or a country, such as NYSE, XNAS or US."""
    return _BY_NAME.get(name.upper().replace(" ", ""))


def market_of_suffix(suffix: str) -> HomeMarket | None:
    """The market that follows a dot, as in INFY.NS or aapl.us."""
    return _BY_SUFFIX.get(suffix.upper())
