"""The columns that say where a symbol trades, and which futures contract each of its rows is of."""

from robustpairs.tables.columns.header import Column
from robustpairs.tables.columns.key_columns import is_series_name
from robustpairs.tables.columns.vocabulary import fold

_EXCHANGES = ("exchange", "exch", "exchangename", "primaryexchange")
_CONTRACTS = ("contract", "contractcode", "contractmonth", "contractname", "contractsymbol")
# What India's exchanges have called the shares traded, in files that have a series too.
_INDIAN_VOLUMES = ("ttltrdqnty", "tottrdqty", "ttltradgvol", "totaltradedquantity")


def exchange_column(columns: list[Column]) -> Column | None:
    return next((column for column in columns if fold(column.name) in _EXCHANGES), None)


def contract_column(columns: list[Column]) -> Column | None:
    return next((column for column in columns if fold(column.name) in _CONTRACTS), None)


def is_listing_name(name: str) -> bool:
    return fold(name) in (*_EXCHANGES, *_CONTRACTS)


def is_indian_layout(columns: list[Column]) -> bool:
    """Say whether the columns are named as in the NSE's files, which do not name their exchange."""
    names = [column.name for column in columns]
    return any(map(is_series_name, names)) and any(fold(name) in _INDIAN_VOLUMES for name in names)
