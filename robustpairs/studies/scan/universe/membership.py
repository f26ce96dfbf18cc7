"""Which symbols were in an index on each date, from the table that --members gives."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from robustpairs.errors import RobustPairsError
from robustpairs.studies.scan.universe.exclusions import symbol_column
from robustpairs.symbols.identity import symbol_key
from robustpairs.tables.cells.rows import read_rows
from robustpairs.tables.cells.table import HEAD_ROWS
from robustpairs.tables.values.times import parse_times
from robustpairs.wording import about, listing, quote

FORM = (
    "Give a table with the header ticker,start_date,end_date, and lines such as KO,1957-03-04, with no end "
    "for a present member."
)
START_WORDS = {"start", "from", "added", "joined"}
END_WORDS = {"end", "ending", "to", "thru", "until", "removed", "left"}
# How files and data frames say that a spell has no end.
NO_DATE = re.compile(r"|-|nan|nat|none|null|n/?a|present|current|9999-12-31.*", re.IGNORECASE)
DAY_AND_MONTH = re.compile(r"(0?\d|1[0-2])[./-](0?\d|1[0-2])[./-]\d+")
NOT_IN_UNIVERSE = -1


@dataclass(frozen=True, eq=False)
class Membership:
    """Spells of membership. Each has a ticker, its number in the universe, and its first and last days.

    A spell that is open at either end has NaT there.
    """

    tickers: np.ndarray
    symbols: np.ndarray
    starts: np.ndarray
    ends: np.ndarray

    @classmethod
    def of(cls, members: str | list[list[str]], symbols: list[str]) -> "Membership":
        """Read the file at this path, or these rows, for a universe of these symbols."""
        with about(f"--members {members!r}" if isinstance(members, str) else "members"):
            tickers, start_texts, end_texts = _columns(
                read_rows(members) if isinstance(members, str) else [members]
            )
            starts, ends = np.split(_parse_dates([*start_texts, *end_texts]), 2)
            if len(backwards := np.flatnonzero(ends < starts)):
                at = backwards[0]
                raise RobustPairsError(
                    f"{quote(tickers[at])} ends on {ends[at]}, before it starts on {starts[at]}. Correct it."
                )
            number_of = {symbol_key(symbol): number for number, symbol in enumerate(symbols)}
            numbers = np.array([number_of.get(symbol_key(ticker), NOT_IN_UNIVERSE) for ticker in tickers])
            if (numbers == NOT_IN_UNIVERSE).all():
                raise RobustPairsError(
                    f"It names {listing(tickers, 3)}, and none of the universe's symbols "
                    f"({listing(symbols, 3)}). Spell them as the prices do."
                )
        return cls(np.array(tickers), numbers, starts, ends)

    def members_on(self, day: np.datetime64) -> np.ndarray:
        """List the numbers of the symbols that are members on this day."""
        return self.symbols[self._overlapping(day, day)]

    def warnings(self, times: pd.Index) -> list[str]:
        """Warn of those who were members at some of these times, and have no prices."""
        first, last = times.values[[0, -1]].astype("datetime64[D]")
        unpriced = self._overlapping(first, last) & (self.symbols == NOT_IN_UNIVERSE)
        names = np.unique(self.tickers[unpriced]).tolist()
        if not names:
            return []
        return [
            f"There are no prices for {len(names):,} of the members on these dates: {listing(names, 5)}. "
            "If they are those that failed or were bought, the result still flatters."
        ]

    def _overlapping(self, first: np.datetime64, last: np.datetime64) -> np.ndarray:
        return ~(self.starts > last) & ~(self.ends < first)  # any comparison with NaT is false


def _columns(tables: list[list[list[str]]]) -> list[list[str]]:
    """Take the tickers, starts and ends from the first table that has a header for all three."""
    for rows in tables:
        for number, header in enumerate(rows[:HEAD_ROWS]):
            ticker = symbol_column(header)
            start = _column_named(header, START_WORDS)
            end = _column_named(header, END_WORDS)
            if ticker is None or start is None or end is None:
                continue
            padded = [row + [""] * len(header) for row in rows[number + 1 :]]
            spells = [row for row in padded if row[ticker]]
            if spells:
                return [[row[column] for row in spells] for column in (ticker, start, end)]
    raise RobustPairsError(f"It has no rows of a ticker, a start and an end under a header. {FORM}")


def _column_named(header: list[str], words: set[str]) -> int | None:
    """Find the column whose name is one of these words, with or without "date"."""
    names = [re.sub(r"date|[\W_]", "", cell.lower()) for cell in header]
    return next((at for at, name in enumerate(names) if name in words), None)


def _parse_dates(texts: list[str]) -> np.ndarray:
    """Read dates. One that cannot be read is an error, since taking it for no date would widen its spell."""
    days = np.full(len(texts), np.datetime64("NaT", "D"))
    places = [at for at, text in enumerate(texts) if not NO_DATE.fullmatch(text)]
    dates = [texts[at] for at in places]
    if not dates:
        return days
    # The reader of prices would settle this by the order of the rows, which means nothing here.
    if all(DAY_AND_MONTH.fullmatch(text) for text in dates):
        raise RobustPairsError(
            f"The date {quote(dates[0])} could have its day or its month first, and no other row settles it. "
            "Write dates as 2019-03-31."
        )
    days[places] = parse_times(pa.chunked_array([dates], pa.string())).wall
    for at in places:
        if np.isnat(days[at]):
            raise RobustPairsError(f"{quote(texts[at])} is not a date. Write dates as 2019-03-31.")
    return days
