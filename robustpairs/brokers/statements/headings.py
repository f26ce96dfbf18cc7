"""What the heading of a column in a broker's file means."""

import re
import unicodedata
from enum import IntEnum, auto
from functools import cached_property, lru_cache
from typing import NamedTuple

from robustpairs.currencies import currency_named
from robustpairs.tables.columns.vocabulary import Role, fold, role_of


class Field(IntEnum):
    """What a column holds."""

    SYMBOL = auto()
    NAME = auto()
    SHARES = auto()
    LONG_SHARES = auto()
    SHORT_SHARES = auto()
    # Unsettled or pledged shares, which some brokers count in the quantity, and others beside it.
    RESTRICTED_SHARES = auto()
    # The end of a statement's period. It serves only where there is no table of positions.
    CLOSING_SHARES = auto()
    SIDE = auto()
    KIND = auto()
    # Only an option or a future has these three.
    CONTRACT_TERM = auto()
    EXPIRY = auto()
    MULTIPLIER = auto()
    # Whether the row is a lot or their sum.
    LEVEL = auto()
    OPENED = auto()
    AS_OF = auto()
    DATE = auto()
    MARKET_PRICE = auto()
    PRICE = auto()
    MARKET_VALUE = auto()
    VALUE = auto()
    COST = auto()
    UNREALISED_PNL = auto()
    CURRENCY = auto()
    EXCHANGE = auto()
    ACCOUNT = auto()
    ACCOUNT_NAME = auto()
    # Such as cash or margin, which may be parts of one account.
    ACCOUNT_KIND = auto()
    # Only a trade or an order has this.
    TRADE_ONLY = auto()
    # A trade has this, and now and then a position.
    TRADE_LIKE = auto()
    # Its words, such as Short or Sell, look like a side and are not.
    NOT_A_SIDE = auto()


# Where a table has several columns for a field, the one that is earliest here is used.
_NAMES = {
    Field.SYMBOL: """symbol ticker tickersymbol tradingsymbol stocksymbol securitysymbol instrumentsymbol
        symbols tickers sym symb symbolcusip symbolisin tickercode stockcode securitycode instrumentcode
        localsymbol epic tidm scrip nsecode asxcode símbolo symbole symbool kürzel tickerkürzel börsenkürzel
        mnémo mnémonique kortnamn código códigodenegociação тикер 代码 股票代码 证券代码 代號 股票代號 代碼
        コード 銘柄コード ティッカー 종목코드 financialinstrument instrument security code stock asset slice
        contract contractdesc aktie wertpapier titre titolo ativo instrumento securityid isin cusip""",
    Field.NAME: """description name securitydescription securityname stockname investmentname instrumentname
        symboldescription company companyname product produkt produit producto bezeichnung beschreibung
        libellé nom nombre descripción descrizione nome naam namn nazwa 名称 证券名称 銘柄 銘柄名 종목명""",
    Field.SHARES: """shares quantity qty netquantity netqty netposition totalquantity totalqty totalshares
        openquantity openqty ownedquantity quantityheld qtyheld sharesheld sharesowned unitsheld
        numberofshares noofshares numshares sharecount sharequantity positionquantity positionqty
        positionsize stück stückzahl stücknominal stücknominale stk anzahl menge bestand quantité qté
        cantidad títulos acciones quantidade qtd qtde quantità aantal antal antall määrä ilość liczba adet
        количество колво 数量 持仓数量 持有数量 股票余额 股數 持有股數 保有数量 保有株数 株数 수량 보유수량
        position pos units size holding holdings amount""",
    Field.LONG_SHARES: "longquantity longqty longshares shareslong quantitylong qtylong longposition long",
    Field.SHORT_SHARES: """shortquantity shortqty shortshares sharesshort quantityshort qtyshort shortposition
        short""",
    Field.RESTRICTED_SHARES: """t1 t1quantity t1qty collateralquantity quantitypledged pledgedquantity
        pledgedqty""",
    Field.CLOSING_SHARES: "currentquantity endingquantity closingquantity",
    Field.SIDE: """side longshort shortlong ls positionside positiondirection quantitydirection direction
        longorshort buysell bs richtung seite sens lado dirección sentido direzione richting 方向 持仓方向
        売買 売買区分""",
    Field.KIND: """assetclass assetcategory assettype securitytype sectype instrumenttype producttype
        positiontype holdingtype investmenttype type category class kind typ art gattung
        wertpapierart anlageklasse vermögenswertkategorie catégorie tipo categoría soort 类型 種別""",
    Field.CONTRACT_TERM: "strike strikeprice putcall callput optiontype right basispreis",
    Field.EXPIRY: """expiry expiration expirationdate expirydate exp expdate expires
        lasttradedateorcontractmonth verfall""",
    Field.MULTIPLIER: "multiplier mult contractsize",
    Field.LEVEL: "datadiscriminator levelofdetail level rowtype recordtype detail",
    Field.OPENED: """acquired dateacquired acquisitiondate acquireddate opendate opendatetime opened
        dateopened purchasedate datepurchased purchased buydate entrydate lotdate opentime lot lotid
        lotnumber taxlot open kaufdatum datedachat fechadecompra""",
    Field.AS_OF: "reportdate asof asofdate positiondate statementdate cobdate snapshotdate stichtag",
    Field.MARKET_PRICE: """lastprice last markprice mark marketprice mktprice currentprice ltp latestprice
        lasttradedprice closeprice closingprice close closing nominalprice aktuellerkurs letzterkurs
        schlusskurs derniercours coursactuel últimoprecio precioactual preçoatual ultimoprezzo slotkoers
        现价 最新价 市价 現在値 현재가""",
    Field.PRICE: "shareprice unitprice",
    Field.MARKET_VALUE: """marketvalue mktval mktvalue marketval markvalue positionvalue currentvalue curval
        currentmarketvalue endingvalue presentvalue localvalue marktwert kurswert valorisation
        valeurdemarché valordemercado controvalore marktwaarde marknadsvärde 市值 評価額 평가금액""",
    Field.VALUE: "value totalvalue wert valeur valor valore waarde värde",
    Field.COST: """costbasis costbasistotal costprice costbasisprice cost totalcost unitcost costshare
        costpershare avgcost averagecost averagecostbasis avgprice averageprice avgentryprice
        averageentryprice entryprice openprice averageopenprice pricepaid purchaseprice buyprice tradeprice
        bookvalue bookcost einstandskurs kaufkurs pru prixderevient preciomedio""",
    Field.UNREALISED_PNL: """unrealizedpl unrealizedpnl unrealisedpl unrealizedgainloss unrealized openpl
        openpnl plopen fifopnlunrealized""",
    Field.CURRENCY: """marketpricecurrency instrumentcurrency tradingcurrency currency currencyprimary
        marketvaluecurrency""",
    Field.EXCHANGE: "mic listingexchange listingexch primaryexchange exchange exch market börse",
    Field.ACCOUNT: """accountnumber accountid clientaccountid accountno accountnum acctid acctno acctnumber
        accid account acct konto kontonummer depot depotnummer compte numérodecompte cuenta conta conto
        rekening счёт 账户 账号 口座番号 계좌번호""",
    Field.ACCOUNT_NAME: "accountname accountalias acctalias accountnickname portfolio portfolioname",
    Field.ACCOUNT_KIND: "accounttype",
    Field.TRADE_ONLY: """transactiontype transtype transcode transactioncode transaction activity
        activitytype activitydate ordertype orderstatus orderid ordernumber orderno exectime executiontime
        execid executionid timeplaced placedtime filled filledqty filledat filledtime tif timeinforce
        poseffect proceeds datesold solddate closeddate dateclosed tradeid tradetype exdate paydate
        transaktion transaktionsart buchungstag""",
    Field.TRADE_LIKE: """tradedate transactiondate transactiontime rundate settledate settlementdate
        tradetime commission commissions commfee ibcommission fee fees netamount action operation limitprice
        gebühren provision frais comisión""",
    Field.NOT_A_SIDE: """term taxterm holdingperiod holdingterm gaintype gainterm shortlongterm longshortterm
        rating ratings analystrating recommendation consensus signal""",
}
_OF_ROLES = {
    Role.DATE: Field.DATE,
    Role.TIME: Field.DATE,
    Role.LAST: Field.MARKET_PRICE,
    Role.CLOSE: Field.MARKET_PRICE,
    Role.PRICE: Field.PRICE,
    Role.CURRENCY: Field.CURRENCY,
}
_FIGURES = (Field.SHARES, Field.PRICE, Field.MARKET_PRICE, Field.VALUE, Field.MARKET_VALUE)
_LONGEST_HEADING = 120


class Heading(NamedTuple):
    """A heading's field. A lower `rank` is a better column for it, and `currency` is any that it names."""

    field: Field
    rank: int
    currency: str | None = None


_HEADINGS = {
    fold(name): Heading(field, rank)
    for field, names in _NAMES.items()
    for rank, name in enumerate(names.split())
}
_LAST_RANK = len(_HEADINGS)


@lru_cache(maxsize=32_768)
def heading_of(text: str) -> Heading | None:
    """Return what a whole heading means: `Qty (Quantity)` is the shares, and `Qty Available` is not."""
    if not text or len(text) > _LONGEST_HEADING or "%" in text:
        return None
    text = unicodedata.normalize("NFKC", text)
    if " > " in text:
        return _of_inner_member(*text.split(" > ")[-2:])
    if heading := _HEADINGS.get(fold(text)):
        return heading
    if noted := re.fullmatch(r"(.+?) ?(?:[(\[](.*)[)\]]|(?: in)?[ _]([A-Z]{3}|[€£]))", text):
        return _with_note(noted[1], noted[2] or noted[3] or "")
    role = role_of(text)
    return Heading(_OF_ROLES[role], _LAST_RANK) if role in _OF_ROLES else None


def _with_note(name: str, note: str) -> Heading | None:
    """The meaning of a heading such as `Value (EUR)` or `Qty (Short)`."""
    heading = heading_of(name)
    if heading is None:
        return None
    if currency := currency_named(note):
        return heading._replace(currency=currency)
    if joined := _HEADINGS.get(fold(name + note)):
        return joined
    is_figure = heading.field in _FIGURES
    # A note such as (Available), (Average) or (Previous) makes it another figure.
    changes_it = re.search(r"(?i)avail|free|cost|paid|av[eg]|buy|pur|base|acc|prev|prior|ch|pend|sold", note)
    return None if is_figure and changes_it else heading


def _of_inner_member(outer: str, name: str) -> Heading | None:
    """The meaning of a member of an object within a JSON row, such as the `symbol` of its `instrument`."""
    if re.search(r"(?i)cost|average|underlying|gain|profit|pnl|change|prev|order", outer):
        return None
    around = heading_of(outer)
    if around and around.field is Field.ACCOUNT:
        return _HEADINGS.get(fold(outer + name))
    if around and fold(name) in ("value", "amount", "raw", "code"):
        return around
    return heading_of(name)


class Columns:
    """Which of a header's columns hold each field, the best first."""

    def __init__(self, header: list[str]) -> None:
        self.header = header
        self.headings = [heading_of(cell) for cell in header]
        self._places: dict[Field, list[int]] = {}
        known = [(heading.rank, at, heading.field) for at, heading in enumerate(self.headings) if heading]
        for _, at, field in sorted(known):
            self._places.setdefault(field, []).append(at)

    def all(self, *fields: Field) -> list[int]:
        return [at for field in fields for at in self._places.get(field, [])]

    def best(self, *fields: Field) -> int | None:
        return next(iter(self.all(*fields)), None)

    def has(self, *fields: Field) -> bool:
        return any(field in self._places for field in fields)

    @cached_property
    def has_shares(self) -> bool:
        return self.has(Field.SHARES) or (self.has(Field.LONG_SHARES) and self.has(Field.SHORT_SHARES))

    @cached_property
    def symbol(self) -> int | None:
        """The column of symbols. Failing one, an index with no heading or the names serve, beside shares."""
        if self.has(Field.SYMBOL):
            return self.best(Field.SYMBOL)
        if not self.has_shares or {fold(self.header[at]) for at in self.all(Field.SHARES)} == {"amount"}:
            return None
        return 0 if not self.header[0] else self.best(Field.NAME)

    def currency_of(self, at: int | None) -> str | None:
        heading = None if at is None else self.headings[at]
        return heading.currency if heading else None
