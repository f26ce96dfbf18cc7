"""Reading one file on its own, and showing how it was understood."""

import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack
from warnings import warn

import pandas as pd

from robustpairs.data import checks
from robustpairs.data.corporate_actions.jumps import suspect_jumps
from robustpairs.data.corporate_actions.record import EventRecord
from robustpairs.data.history import History
from robustpairs.data.notes import is_undated
from robustpairs.data.sources.resolver import is_sample
from robustpairs.data.sources.sample import REAL_JUMPS, SAMPLE, Sample
from robustpairs.data.sources.undated import bar_numbers
from robustpairs.errors import RobustPairsError
from robustpairs.settings.data import DataSettings, FileSettings
from robustpairs.settings.declare import split_keywords
from robustpairs.settings.keywords.prices import Prices, ReadKeywords
from robustpairs.spelling import for_caller
from robustpairs.wording import when

if TYPE_CHECKING:
    from robustpairs.data.sources.catalog import Catalog


@dataclass(frozen=True)
class SymbolDescription:
    """How one series in a file was read.

    Dropped rows had no date or no price, or were repeats. `problem` says why the series is unfit, if it is.
    """

    symbol: str
    price_column: str
    open_column: str | None
    rows_kept: int
    rows_dropped: int
    first_time: str | None = None
    first_price: float | None = None
    last_time: str | None = None
    last_price: float | None = None
    problem: str | None = None
    currency: str | None = None


@dataclass(frozen=True)
class FileDescription:
    """How a file was read. For a folder or several sheets, the top fields are those of the first symbol's."""

    path: str
    format: str
    encoding: str | None
    separator: str | None
    decimal: str
    date_format: str
    date_columns: tuple[str, ...]
    symbol_column: str | None
    symbols: tuple[SymbolDescription, ...]
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        return {
            name: list(value) if isinstance(value, tuple) else value for name, value in asdict(self).items()
        }


def read_prices(path: Prices, symbol: str | None = None, **settings: Unpack[ReadKeywords]) -> pd.DataFrame:
    """Read one symbol's bars from a price file, in whatever layout its vendor wrote.

    Parameters
    ----------
    path : str, path, Series, DataFrame or array
        A file, a folder or a zip archive of files, "sample", or prices that are in memory already.
    symbol : str, optional
        Which symbol to read. It may be left out where there is only one.
    **settings
        `date_format`, `decimal`, `price_column` and `date_column`, for what a file cannot settle itself, and
        `adjust`, `actions` and `raw`, for its splits and dividends.

    Returns
    -------
    DataFrame
        `close`, adjusted as far as the file and any `actions` allow, and `open` if there is one, by ascending
        time. Times are naive: the exchange's date for daily and slower bars, and UTC for intraday bars with
        a zone.

    Raises
    ------
    RobustPairsError
        If the prices cannot be read, or could be read in two ways.

    Warns
    -----
    UserWarning
        Of whatever the `prices` command would, such as rows left out or a jump like a split's.

    Examples
    --------
    >>> import pandas as pd
    >>> import robustpairs as rp
    >>> export = pd.DataFrame({"Datum": ["31.01.2024", "30.01.2024"], "Schluss": ["1.060,25", "1.059,50"]})
    >>> rp.read_prices(export)["close"].tolist()
    [1059.5, 1060.25]
    """
    catalog, record = _open(path, settings)
    history = record.history(catalog.history(None if symbol is None else str(symbol)), catalog.history)
    remarks, problem = _warnings_and_problem(history.name, history)
    for message in filter(None, (*remarks, problem)):
        warn(for_caller(str(message)), stacklevel=2)
    return history.prices.set_axis(bar_numbers(history.bars.index)) if is_undated(remarks) else history.prices


def describe_prices(
    path: Prices, symbol: str | None = None, **settings: Unpack[ReadKeywords]
) -> FileDescription:
    """Describe how `read_prices` understands a file: every symbol in it, or only the one named."""
    catalog, record = _open(path, settings)
    names = catalog.symbols if symbol is None else [str(symbol)]
    warnings = list(catalog.unread.values())
    symbols = tuple(
        _describe_symbol(catalog, record, name, warnings, alone=len(names) == 1) for name in names
    )
    parsed, _ = catalog.locate(names[0])
    return FileDescription(
        path=str(path) if isinstance(path, str | os.PathLike) else catalog.origin,
        format=parsed.table.format,
        encoding=parsed.table.encoding,
        separator=parsed.table.separator,
        decimal=parsed.decimal,
        date_format=parsed.times.spelling,
        date_columns=tuple(column.label for column in parsed.time_columns),
        symbol_column=parsed.symbol_column.label if parsed.symbol_column else None,
        symbols=symbols,
        warnings=tuple(map(for_caller, dict.fromkeys(warnings))),
    )


def _open(path: Prices, settings: Mapping[str, Any]) -> tuple["Catalog", EventRecord]:
    """Return a source's catalog of symbols, and the record of any corporate actions that were given."""
    # Imported here, so that importing the package does not cost the file reader.
    from robustpairs.data.sources.catalog import Catalog

    about_actions = {name: value for name, value in settings.items() if name in ("actions", "raw")}
    others = {name: value for name, value in settings.items() if name not in about_actions}
    (file_keywords,) = split_keywords(others, FileSettings)
    file_settings, data_settings = FileSettings(**file_keywords), DataSettings(**about_actions)
    is_bundled = is_sample(path) and not Path(SAMPLE).exists()  # A user's file of that name wins.
    not_splits = REAL_JUMPS if is_bundled else ()  # The sample's large moves, which really happened.
    record = EventRecord(data_settings.actions, data_settings.raw, not_splits, file_settings)
    return Catalog(Sample().as_frame() if is_bundled else path, file_settings), record


def _describe_symbol(
    catalog: "Catalog", record: EventRecord, symbol: str, warnings: list[str], alone: bool
) -> SymbolDescription:
    """Describe a symbol, and add its remarks to `warnings`. If it is `alone`, failing to read it raises."""
    parsed, name = catalog.locate(symbol)
    columns = parsed.columns_of(name)
    rows = parsed.rows_of(name)
    opens = columns.open.label if columns.open else None
    try:
        history = record.history(parsed.history(name), catalog.history)
    except RobustPairsError as error:
        if alone:
            raise
        return SymbolDescription(
            symbol, columns.close.label, opens, rows_kept=0, rows_dropped=rows, problem=str(error)
        )
    remarks, problem = _warnings_and_problem(symbol, history)
    warnings += remarks
    closes = history.bars["close"]
    return SymbolDescription(
        symbol=symbol,
        price_column=parsed.price_label(name),
        open_column=opens,
        rows_kept=len(closes),
        rows_dropped=max(rows - len(closes), 0),
        first_time=when(closes.index[0]),
        first_price=float(closes.iloc[0]),
        last_time=when(closes.index[-1]),
        last_price=float(closes.iloc[-1]),
        problem=problem,
        currency=history.currency,
    )


def _warnings_and_problem(symbol: str, history: History) -> tuple[list[str], str | None]:
    """Return a history's warnings, and why it is unfit, if it is."""
    try:
        checks.check_positive(symbol, history.bars["close"])
    except RobustPairsError as error:
        return [*history.warnings], str(error)
    return [*history.warnings, *checks.warn_of_jumps(symbol, suspect_jumps(history))], None
