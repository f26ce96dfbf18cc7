"""The columns that say how much of a symbol was traded, and at what price before any adjustment."""

import re
from dataclasses import dataclass

from robustpairs.tables.cells.table import CellTable
from robustpairs.tables.columns.header import Column
from robustpairs.tables.columns.vocabulary import CLOSES, Role, fold
from robustpairs.tables.values.numbers import sample_numbers, typical_move

# These names have no `Role`, since they say nothing about whether a header is of fields or of tickers.
_VOLUMES = """dlyvol cshtrd sharestraded noofshares totaltradedquantity tottrdqty ttltrdqnty ttltradgvol
    tradedquantity tradedvolume tradevolume tradingvolume dailyvolume realvolume basevolume volumefrom
    volumi volym 成交股數"""
# These never count lots or contracts.
_SHARE_COUNTS = "dlyvol cshtrd sharestraded noofshares totaltradedquantity tottrdqty ttltrdqnty 成交股數"
# China's volumes are in shares from some vendors, and in lots of 100 from others.
_CHINESE_LOT = 100.0
_ADJUSTED_VOLUMES = "adjvolume adjustedvolume volumeadj"
_UNADJUSTED_VOLUMES = "unadjustedvolume unadjvolume volumeunadj rawvolume"
_UNADJUSTED_CLOSES = """unadjustedclose unadjclose closeunadj closeunadjusted rawclose closeraw
    unadjustedprice priceunadjusted unadjustedcloseprice unadjustedclosingprice nonadjustedclose"""
# Turnovers whose name settles their unit, and what one of each is in the currency of the prices.
_TURNOVERS = {
    **dict.fromkeys(("dollarvolume", "tradedvalue", "dlyprcvol", "tottrdval", "ttltrfval"), 1.0),
    **dict.fromkeys(("quotevolume", "quoteassetvolume", "volumeto", "totalturnoverrs", "netturnov"), 1.0),
    **dict.fromkeys(("成交额", "成交金额", "成交金額"), 1.0),
    "turnoverlacs": 1e5,
}
# Other names are certain only in one vendor's layout: the name, another that marks the layout, and the unit.
_VENDORS_TURNOVERS = (
    ("amount", "tscode", 1e3),  # Tushare, whose volume is in lots.
    ("turnover", "unadjustedclose", 1.0),  # Norgate.
    ("volume", "timeopen", 1.0),  # CoinMarketCap.
    ("totalvolume", "snappedat", 1.0),  # CoinGecko.
)
# A coin's volume is often given twice, as "Volume BTC" and "Volume USDT".
_IN_A_COIN = re.compile(r"Volume [A-Z0-9]{2,10}")
_IN_MONEY = re.compile(r"(?i)vol(?:ume)?[ _(]+(?:usdt?|eur|gbp|jpy)\)?")
# From one bar to the next, a volume's logarithm usually moves by more than this, and a price's by less.
_LEAST_VOLUME_CHANGE = 0.1


@dataclass(frozen=True)
class TurnoverCheck:
    """A turnover, and the price and volume whose product it should agree with.

    The volume may be in lots of `lot` shares. With `counts_shares`, it is known to be in no other unit.
    """

    turnover: Column
    price: Column
    volume: Column
    lot: float
    counts_shares: bool


@dataclass(frozen=True)
class TradedColumns:
    """Where a symbol's traded value and its price as traded are, if the table has them.

    The value is `amount` times `unit`, and times `price` if there is one, since `amount` then counts shares.
    """

    close: Column | None = None
    amount: Column | None = None
    price: Column | None = None
    unit: float = 1.0
    check: TurnoverCheck | None = None


def is_unadjusted_close(column: Column) -> bool:
    return fold(column.name) in _UNADJUSTED_CLOSES.split()


def is_traded_name(name: str) -> bool:
    """Say whether `find_traded` could choose a column by this name, although it has no role."""
    known = f"{_VOLUMES} {_ADJUSTED_VOLUMES} {_UNADJUSTED_VOLUMES} {_UNADJUSTED_CLOSES}".split()
    known += [*_TURNOVERS, *(turnover for turnover, _, _ in _VENDORS_TURNOVERS)]
    return fold(name) in known or bool(_IN_A_COIN.fullmatch(name) or _IN_MONEY.fullmatch(name))


def find_traded(table: CellTable, close: Column, columns: list[Column], layout: set[str]) -> TradedColumns:
    """Find a symbol's traded value, as a turnover or else volume times price, and its unadjusted close.

    `columns` are the symbol's. `layout` has the folded names of all the table's, which can show its vendor.
    """
    by_name = {fold(column.name): column for column in reversed(columns)}
    unadjusted = next(filter(is_unadjusted_close, columns), None)
    plain_closes = (column for role in CLOSES[1:] for column in columns if column.role is role)
    plain = next((column for column in plain_closes if column != unadjusted), None)
    is_adjusted_too = any(column.role is Role.ADJUSTED_CLOSE for column in columns)
    as_traded = unadjusted or (plain if is_adjusted_too else None)

    # A volume is multiplied by the close that is on the same footing for splits.
    volume = _volume_column(table, columns) or _first_named(by_name, _VOLUMES)
    raw_close = plain or unadjusted
    price = raw_close or close
    if unadjusted and (unadjusted_volume := _first_named(by_name, _UNADJUSTED_VOLUMES)):
        volume, price = unadjusted_volume, unadjusted
    elif not (volume and raw_close) and (adjusted_volume := _first_named(by_name, _ADJUSTED_VOLUMES)):
        volume, price = adjusted_volume, close

    turnover_and_unit = _turnover_column(columns, by_name, layout)
    if turnover_and_unit is None:
        return TradedColumns(as_traded, volume, price)
    turnover, unit = turnover_and_unit
    check = _turnover_check(turnover, unit, price, volume, columns, layout)
    return TradedColumns(as_traded, turnover, unit=unit, check=check)


def _turnover_check(
    turnover: Column,
    unit: float,
    price: Column,
    volume: Column | None,
    columns: list[Column],
    layout: set[str],
) -> TurnoverCheck | None:
    """Return the price and volume that a turnover can be checked against, or None with no volume."""
    in_coins = [column for column in columns if _IN_A_COIN.fullmatch(column.name)]
    volume = next((column for column in (volume, *in_coins) if column and column != turnover), None)
    if volume is None:
        return None
    name = fold(volume.name)
    lot = _CHINESE_LOT if name == "成交量" or "tscode" in layout else 1.0  # Chinese "volume", or Tushare.
    # Only layouts of stocks state a turnover in thousands or lakhs.
    counts_shares = name in _SHARE_COUNTS.split() or unit > 1
    return TurnoverCheck(turnover, price, volume, lot, counts_shares)


def _first_named(by_name: dict[str, Column], names: str) -> Column | None:
    return next((by_name[name] for name in names.split() if name in by_name), None)


def _turnover_column(
    columns: list[Column], by_name: dict[str, Column], layout: set[str]
) -> tuple[Column, float] | None:
    """Return a column of traded value and its unit, if that is certain."""
    for name, unit in _TURNOVERS.items():
        if name in by_name:
            return by_name[name], unit
    for name, mark, unit in _VENDORS_TURNOVERS:
        if name in by_name and mark in layout:
            return by_name[name], unit
    in_coins = [column for column in columns if _IN_A_COIN.fullmatch(column.name)]
    in_money = [column for column in columns if _IN_MONEY.fullmatch(column.name)]
    if len(in_money) == 1 and set(in_coins) - set(in_money):
        return in_money[0], 1.0
    return None


def _volume_column(table: CellTable, columns: list[Column]) -> Column | None:
    """Return the column that counts the shares traded, or None if there is none or it is not plain which."""
    if not any(column.name for column in columns):
        return _after_the_prices(table, columns)
    volumes = [column for column in columns if column.role is Role.VOLUME and not _has_other_unit(column)]
    return volumes[0] if len(volumes) == 1 else None


def _has_other_unit(column: Column) -> bool:
    """Say whether a volume counts ticks or money, or has a unit in brackets, such as "(000s)" or "(lots)"."""
    has_brackets = re.search(r"(?i)\w\s*[(\[](?!shares|股)", column.name)
    return bool(fold(column.name) == "tickvol" or has_brackets or _IN_MONEY.fullmatch(column.name))


def _after_the_prices(table: CellTable, columns: list[Column]) -> Column | None:
    """With no header, take the column after an open, high, low and close, if it jumps as a volume does."""
    prices = [column.position for column in columns if column.role]
    if len(prices) < 4:
        return None
    for column in columns:
        if column.position == max(prices) + 1:
            values = sample_numbers(table.columns[column.position])
            return column if typical_move(values) > _LEAST_VOLUME_CHANGE else None
    return None
