"""What the titles and the cells of a broker's file say: of a section, an instrument or a side."""

import re
from enum import Enum, auto
from functools import lru_cache

from robustpairs.tables.columns.vocabulary import fold
from robustpairs.tables.values.numbers import looks_like_number


class Topic(Enum):
    """What a title, or a cell that gives an instrument's kind, is about."""

    POSITIONS = auto()
    DERIVATIVES = auto()
    # A bond, or a fund of bonds that trades as a share.
    BONDS = auto()
    # A contract for difference or a warrant. It is not the share, but may be what the user means.
    CFD_OR_WARRANT = auto()
    # Trades, orders and whatever else is not held now.
    HISTORY = auto()


def _any_of(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{'|'.join(pattern.split())})\b")


_POSITIONS = _any_of(r"""positions? holdings? portfolio positionen bestand depot\w* portefeuille posiciones
    cartera posizioni portafoglio posities posições carteira innehav 持仓 未平仓持仓""")
_STOCKS = _any_of(r"stocks? equity equities shares etfs? stk lots aktien? acciones azioni aandelen 股票")
_MIXED = re.compile(
    r"(?:stocks|equities|shares|etfs) ?(?:and|[&,/+])|(?:and|[&,/+]) ?(?:stocks|equities|etfs)"
)
_DERIVATIVES = _any_of(r"""\w*options? opt optn fop fsopt fsfop futs? (?<!managed.)\w*futures? calls? puts?
    derivatives?(?!.income) optionen opci[oó]n(?:es)? opzion[ei] opties? op[cç](?:ão|ões) futuros?
    期权 期货 オプション 先物""")
_BONDS = _any_of(r"""bonds? bnd bills? fixed.income treasur(?:y|ies) anleihen? obligations? obligaties? bonos?
    obbligazion[ei] 债券 債券""")
_CFD_OR_WARRANT = _any_of(r"cfds? warrants? war iopt optionsscheine?")
_HISTORY = _any_of(r"""history trades transactions? orders? executions? fills closed(?!.end) prior previous
    lent loaned borrowed complex watch.?list transfers? corporate.actions? transaktionen umsätze ordres
    opérations historique operaciones movimientos órdenes ordini transacties""")
_LIKELY_HISTORY = _any_of(r"""activity(?!.statement) dividends performance reali[sz]ed profits? pending
    accruals? forex cash.(?:report|balances?)""")
_FUND = _any_of(r"etfs? etn fund fd trust ishares spdr")

_SIDES = {
    **dict.fromkeys(("long", "l", "buy", "b", "bought", "kauf", "achat", "compra", "larga", "多", "買"), 1),
    **dict.fromkeys(("short", "s", "ss", "sell", "sold", "sellshort", "shortsell", "shortsale", "sht"), -1),
    **dict.fromkeys(("verkauf", "leerverkauf", "vente", "venta", "venda", "corta", "空", "売"), -1),
    "soldshort": -1,
}
_TRADE = re.compile(
    r"(?i)buy|sell|bought|sold|bot|sld|you (?:bought|sold).*|(?:market|limit) (?:buy|sell)|"
    r"(?:buy|sell) to \w+|(?:ver)?kauf|achat|vente|compra|ven[td]a"
)
_ORDER_STATE = re.compile(r"(?i)(?:partially )?filled|cancell?ed|rejected|working|executed")
_TOTAL = re.compile(
    r"(?i)(?:.{0,40} )?(?:sub-? ?)?(?:totals?|totale|totaal|summe|gesamt|итого|合计|合計):?|"
    r"(?:sub-? ?)?totals?:? .{0,60}"
)
_CASH = re.compile(
    r"(?i)\b(?:cash|money (?:market|accounts?)|sweep|deposit|pending activity|buying power|"
    r"balances?|bargeld|liquid[ai]t)"
)
_MONTH = "(?:JAN|FEB|MAR|APR|MAY|JUN|JUL|AUG|SEP|OCT|NOV|DEC)"
_DAY = re.compile(
    rf"(?i)\d ?{_MONTH} ?'?\d|\b{_MONTH}[a-z]{{0,6}} ?'?\d|\d[/.-]\d\d?[/.-]\d\d|\b\d{{6}}(?:\d\d)?\b"
)
_CONTRACT_TYPE = re.compile(r"(?i)\b(?:call|put|fut|future)s?\b|\d ?(?:[CP]|CE|PE|FUT)\b|(?<![&\w])[CP] ?\d")
_CONTRACT_CODE = re.compile(
    rf"(?i)\d{{6}}[CP]\d|\d\d{_MONTH}\d*(?:FUT|CE|PE|[CP]\d)|/\d\d[A-Z]\d\d[CP]\d|^\.?/\w|"
    r"\d (?:call|put)\b|\b(?:call|put) \$?\d"
)
_COUPON = re.compile(r"\d ?%|\d\.\d+ |\d/\d |(?i:\b(?:due|bills?|notes?|nts?|bonds?|cpn|cd)\b)")
_DEBT_CUSIP = re.compile(r"\d{3}[0-9A-Z]{3}(?:[A-Z][0-9A-Z]|\d[A-Z])\d")
_NOTHING = re.compile(r"(?i)[-–—\s]*|n/?a|none|null|nan|various|multiple")
_LONGEST_TEXT = 200


def _as_words(text: str) -> str:
    """Lower case, with a space between the words of `us_option` or `OpenPositions`."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", text[:_LONGEST_TEXT]).casefold()


@lru_cache(maxsize=4096)
def topic_of_title(title: str) -> Topic | None:
    """Return what the table below a title is of, or None if the title does not say."""
    text = _as_words(title)
    if re.search(r"\bshort\b", text):  # Shares that are borrowed are then a position, and no loan's record.
        text = text.replace("borrowed", "")
    if _HISTORY.search(text):
        return Topic.HISTORY
    # What follows is the name of an account, which may be anything.
    text = re.split(r"\b(?:for|account)\b", text)[0]
    if _LIKELY_HISTORY.search(text) and not _POSITIONS.search(text):
        return Topic.HISTORY
    return topic_of_kind(text) or (Topic.POSITIONS if _POSITIONS.search(text) else None)


@lru_cache(maxsize=4096)
def topic_of_kind(kind: str) -> Topic | None:
    """Return what a kind of instrument is. "Equity and Index Options" are options, not equities."""
    text = _as_words(kind)
    if _MIXED.search(text):
        return Topic.POSITIONS
    for pattern, topic in (
        (_DERIVATIVES, Topic.DERIVATIVES),
        (_CFD_OR_WARRANT, Topic.CFD_OR_WARRANT),
        (_FUND, Topic.POSITIONS),
        (_BONDS, Topic.BONDS),
        (_STOCKS, Topic.POSITIONS),
    ):
        if pattern.search(text):
            return topic
    return None


@lru_cache(maxsize=4096)
def side_of(cell: str) -> int:
    """Return 1 for long, -1 for short, and 0 for any other word."""
    return _SIDES.get(fold(cell[:_LONGEST_TEXT]).removesuffix("position").removesuffix("stock"), 0)


@lru_cache(maxsize=4096)
def side_of_title(title: str) -> int:
    """Return the side of a section such as "Short Positions", or 0."""
    text = _as_words(title)
    sides = set(re.findall(r"\b(long|short)s?\b(?!.(?:term|duration|dated))", text))
    others = re.sub(r"\b(?:longs?|shorts?|open|sales?|sold)\b|\W", " ", text).strip()
    is_of_positions = not others or _POSITIONS.search(others) or _STOCKS.search(others)
    return side_of(sides.pop()) if len(sides) == 1 and is_of_positions else 0


def is_trade(cell: str) -> bool:
    return _TRADE.fullmatch(cell) is not None


def is_order_state(cell: str) -> bool:
    return _ORDER_STATE.fullmatch(cell) is not None


def is_total(cell: str) -> bool:
    return _TOTAL.fullmatch(cell) is not None


def is_cash(text: str) -> bool:
    return _CASH.search(text[:_LONGEST_TEXT]) is not None


def is_fund(name: str) -> bool:
    return _FUND.search(name[:_LONGEST_TEXT].casefold()) is not None


def is_contract(text: str) -> bool:
    """Say whether a symbol or a name is an option's or a future's, such as "KO 15JAN27 65 C"."""
    text = text[:_LONGEST_TEXT]
    return bool(_CONTRACT_CODE.search(text) or (_DAY.search(text) and _CONTRACT_TYPE.search(text)))


def is_bond(text: str) -> bool:
    """Say whether a symbol or a name has a coupon and a maturity, or is the CUSIP of a debt."""
    text = text[:_LONGEST_TEXT]
    if _DEBT_CUSIP.fullmatch(text):
        return True
    is_dated = _DAY.search(text) or re.search(r"%.*\b20\d\d\b", text)
    return bool(is_dated and _COUPON.search(text)) and not is_fund(text)


def is_expiry(cell: str) -> bool:
    """Say whether a cell is a date, other than one that programs write for none."""
    is_date = _DAY.search(cell[:_LONGEST_TEXT]) and not re.fullmatch(r"\d+\.\d+|0+", cell)
    return bool(is_date) and not re.search(r"0001|1899|1900|1970|9999", cell)


def is_blank(cell: str) -> bool:
    """Say whether a cell is empty, or holds only a mark such as "--" or "N/A"."""
    return not cell or (len(cell) < 10 and _NOTHING.fullmatch(cell) is not None)


def is_figure(cell: str) -> bool:
    """Say whether a cell is a number or a date, as no heading is."""
    if not re.search(r"\d", cell):
        return False
    is_word = re.match(r"[^\W\d]", cell) and not re.search(r"\d\d", cell)  # Such as T1.
    return not is_word and (looks_like_number(cell) or re.match(r"\d+[/.:-]\d", cell) is not None)
