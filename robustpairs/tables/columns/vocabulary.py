"""What column names mean, in the languages that prices are exported in."""

import re
import unicodedata
from enum import Enum
from functools import lru_cache


class Role(Enum):
    """What a column holds, going by its name."""

    DATE = "date"
    TIME = "time"
    SYMBOL = "symbol"
    ADJUSTED_CLOSE = "adjusted close"
    CLOSE = "close"
    LAST = "last"
    PRICE = "price"
    ADJUSTED_OPEN = "adjusted open"
    OPEN = "open"
    HIGH = "high"
    LOW = "low"
    VOLUME = "volume"
    ROW_NUMBER = "row number"
    IDENTIFIER = "identifier"
    CURRENCY = "currency"
    DIVIDEND = "dividend"
    SPLIT = "split"
    # New shares for each old one, less the old one.
    EXTRA_SHARES = "extra shares"
    # A factor is used whichever way up the prices show it to be. A divisor is known to divide them.
    FACTOR = "factor"
    DIVISOR = "divisor"


# The roles that can serve as a bar's close, from the best to the worst.
CLOSES = (Role.ADJUSTED_CLOSE, Role.CLOSE, Role.LAST, Role.PRICE)

_NAMES = {
    Role.DATE: """date dates day datetime tradedate tradingdate tradingday tradedt pricedate
        businessdate asof asofdate observationdate exchangedate dlycaldt mthcaldt datadate month week
        period datum data fecha dato päivä tarih tanggal ngày дата ημερομηνία تاريخ התאריך תאריך วันที่
        日期 交易日期 交易日 日付 日付け 年月日 날짜 일자""",
    Role.TIME: """time timestamp opentime starttime windowstart timeopen gmttime localtime unix unixtime
        unixtimestamp epoch tsevent zeit uhrzeit hora heure ora tijd czas saat время 时间 時間 時刻 시간""",
    Role.SYMBOL: """symbol symbols ticker tickers tic sym tckrsymb code tscode stockcode instrument
        security asset stock pair ric isin símbolo symbole ativo código тикер 代码 股票代码 证券代码 代號
        證券代號 コード 銘柄コード 종목코드""",
    Role.ADJUSTED_CLOSE: """adjclose adjustedclose closeadj closeadjusted adjusted adj adjclosing
        adjustedclosing adjprice priceadj priceadjusted adjustedlast splitadjustedclose
        dividendadjustedclose cierreajustado fechamentoajustado clôtureajustée coursdeclôtureajusté
        chiusuraaggiustata bereinigterschlusskurs adjschluss berschluss schlussbereinigt 调整后收盘价
        复权收盘价 前复权收盘价 后复权收盘价 調整後終値 修正後終値 수정종가 수정주가""",
    Role.CLOSE: """close closing closelast officialclose pxclose clspric dlyclose schluss schlusskurs
        prccd prccm schlusspreis clôture coursdeclôture fermeture
        fermer cierre cerrar preciodecierre fechamento fechar fecho chiusura slot slotkoers zamknięcie
        kapanış stängning slutkurs lukkekurs penutupan закрытие ценазакрытия 收盘 收盘价 收盤 收盤價
        終値 종가""",
    Role.LAST: """last latest pxlast lasttrade lasttraded ltp settle settlement zuletzt letzter dernier
        último laatste ostatnio senaste viimeisin şimdi son terakhir lầncuối послед τελευταία ล่าสุด
        最新价 현재가""",
    Role.PRICE: """price prc dlyprc mthprc nav kurs preis cours prix precio preço cotação prezzo koers cena
        fiyat цена 价格""",
    Role.ADJUSTED_OPEN: "adjopen adjustedopen openadj openadjusted",
    Role.OPEN: """open opening pxopen opnpric dlyopen openprc prcod eröffnung eröffn eröffnungskurs
        erster ouverture ouv apertura abertura abrir otwarcie açılış öppen öppning pembukaan mở откр
        открытие 开盘 开盘价 開盤 開盤價 開市 始値 시가""",
    Role.HIGH: """high pxhigh max hoch haut plushaut máximo máxima massimo hoog najwyższy yüksek макс
        最高 最高价 最高價 高値 고가""",
    Role.LOW: """low pxlow min tief bas plusbas mínimo mínima minimo laag najniższy düşük мин 最低 最低价
        最低價 安値 저가""",
    Role.VOLUME: "volume vol volumen pxvolume tickvol wolumen hacim объём 成交量 交易量 出来高 거래량",
    Role.ROW_NUMBER: "index unnamed0 level0 row srno sno 序号",
    Role.IDENTIFIER: "permno lpermno",
    Role.CURRENCY: """currency ccy crncy curr currencycode currencyid pricecurrency curcd curcdd curcdm
        währung devise moneda divisa moeda valuta waluta валюта 币种 幣別 通貨 통화""",
    Role.DIVIDEND: """dividend dividends div divs divcash cashdiv cashdividend cashdividends
        dividendamount divamount divamt exdividend dividendpershare distribution distributions
        dlyorddivamt divd dividende dividenden dividendo dividendos dywidenda temettü дивиденд дивиденды
        分红 股息 現金股利 配当 配当金 배당금""",
    Role.SPLIT: """split splits stocksplit stocksplits splitfactor splitratio splitcoefficient splitcoef
        splitrate splitadjustmentfactor cumulativesplitfactor aktiensplit desdobramento 拆股 分割比率
        株式分割""",
    Role.EXTRA_SHARES: "facpr",
    Role.FACTOR: """factor adjfactor adjustfactor adjustmentfactor adjustingfactor priceadjustmentfactor
        pricefactor cumadjfactor cumulativefactor cumulativeadjustmentfactor dlyfacprc bereinigungsfaktor
        复权因子 調整係数 수정계수""",
    Role.DIVISOR: "cfacpr dlycumfacpr mthcumfacpr ajexdi ajexm",
}
_INITIALS = {"t": Role.TIME, "o": Role.OPEN, "h": Role.HIGH, "l": Role.LOW, "c": Role.CLOSE}
_DECORATION = re.compile(r"^\d+[a-z]?\.\s|[(\[].*[)\]]|[\s_,](?:usdt?|eur|gbp|jpy|utc|gmt)$", re.IGNORECASE)
_ADJUSTED_WORDS = {
    *("adj", "adjusted", "close", "closing", "price", "last"),
    *("split", "splits", "div", "dividend", "dividends", "fully", "for", "and"),
}
_MEASURES = """bid ask mid offer vwap twap wap avg mean prev chg pct ret retx diff delta sma ema wma ma rsi
    macd atr adx cci obv roc std sd var beta pe pb ps eps yield oi qty size count value aum cap mcap upper
    lower band trend rate bidlo askhi"""
_LONGEST_NAME = 100


def fold(name: str) -> str:
    """Reduce a name to its letters and digits, without case or accents."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name.casefold().replace("ı", "i"))))


_ROLES = {fold(name): role for role, names in _NAMES.items() for name in names.split()}


@lru_cache(maxsize=32_768)  # A wide file's names are each asked about several times.
def role_of(name: str) -> Role | None:
    """Return what a whole name means. `Close (USD)` is a close; `Prev Close` and `close_time` are not."""
    if len(name) > _LONGEST_NAME or "%" in name:
        return None
    for spelling in (fold(name), fold(_DECORATION.sub("", name.strip()))):
        # Pasted web tables run a footnote on after the name: "Close Close price adjusted for splits."
        for footnote in ("adjustedclosepriceadjustedfor", "closepriceadjustedfor"):
            spelling, _, _ = spelling.partition(footnote)
        if role := _ROLES.get(spelling) or _price_role(spelling):
            return role
    words = set(re.findall(r"[^\W_]+", name.casefold()))
    says_adjusted_price = words & {"adj", "adjusted"} and words & {"close", "closing", "price"}
    return Role.ADJUSTED_CLOSE if says_adjusted_price and words <= _ADJUSTED_WORDS else None


def _price_role(spelling: str) -> Role | None:
    """Find the role of a name ending in "price". "Close Price" is a close; "Split Price" is no split."""
    role = _ROLES.get(spelling.removesuffix("price"))
    return None if role in (Role.DIVIDEND, Role.SPLIT, Role.FACTOR) else role


def is_likely_ticker(word: str) -> bool:
    """Say whether a word for a price is as short as a ticker, and no common abbreviation."""
    return len(word) <= 3 and word.isascii() and word.lower() not in ("nav", "prc", "ltp", "adj")


def is_measure(name: str) -> bool:
    """Say whether a name is one that exports give to a figure beside the price. Some are tickers as well."""
    return re.sub(r"[\d_]+[a-z]?$", "", fold(name)) in _MEASURES.split()


def roles_of(names: list[str]) -> list[Role | None]:
    """Return the roles of a row of names. O, H, L and C are also tickers, so they count only all together."""
    initials = _INITIALS if len(names) < 15 and set("ohlc") <= {name.lower() for name in names} else {}
    return [initials.get(name.lower()) or role_of(name) for name in names]


def split_compound(name: str) -> tuple[str, str] | None:
    """Return the symbol and field of a name such as `KO.Close`, `Adj Close_KO` or `('Close', 'KO')`."""
    name = name[:_LONGEST_NAME].strip("()'\" ")
    symbol = field = ""
    # Try every cut, with the field on either side, and keep the first with the longest field.
    for gap in re.finditer(r"[\s_.:|/,'\"()-]+", name):
        left, right = name[: gap.start()], name[gap.end() :]
        if len(right) > len(field) and role_of(right):
            symbol, field = left, right
        if len(left) > len(field) and role_of(left):
            symbol, field = right, left
    if fold(symbol) in ("", "prev", "previous", "pre", "change") or role_of(field) in (Role.DATE, Role.TIME):
        return None
    return symbol, field


def same_name(one: str, other: str) -> bool:
    """Say whether two names differ at most in case, accents and punctuation."""
    folded = fold(one)
    return one == other or (folded != "" and folded == fold(other))
