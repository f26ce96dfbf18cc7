"""Warnings that know their kind, so that those of a thousand symbols fit in a few lines."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from robustpairs.wording import count, listing, quote, when

LEFT_OUT = "left out"
BAD_PRICE = "bad price"
SUSPECTED_SPLIT = "suspected split"
LOST_ROWS = "lost rows"
HALTED = "halted"
FILLED_DAYS = "filled days"
MOVED_DATES = "moved dates"
ADJUSTED = "adjusted"
UNADJUSTED = "perhaps unadjusted"
TURNOVER = "turnover"
NO_CURRENCY = "no currency"
OLD_RATE = "old rate"
DOWNLOAD = "download"
UNDATED = "undated"
OTHER = "other"
# This kind is about symbols together, and matters only to a fill at the close that gave the signal.
CLOSES_APART = "closes apart"

_HEADINGS = {
    LEFT_OUT: "Left out",
    BAD_PRICE: "Prices that are zero, negative or infinite count as missing in",
    SUSPECTED_SPLIT: "A jump looks like an unadjusted split in",
    LOST_ROWS: "Rows were left out of",
    HALTED: "Bars that repeat a price with no volume count as missing in",
    FILLED_DAYS: "Weekends that only copy a price were left out of",
    MOVED_DATES: "Daily bars were moved to the next date in",
    ADJUSTED: "The splits or dividends that are stated were applied to",
    UNADJUSTED: "Prices may be unadjusted in",
    TURNOVER: "The turnover disagrees with price times volume in",
    NO_CURRENCY: "No currency is stated, so nothing was converted, for",
    OLD_RATE: "Old exchange rates were used for",
    DOWNLOAD: "The download is old or incomplete for",
    UNDATED: "There are no dates for",
    OTHER: "There are other remarks on",
}
_MOST_SYMBOLS_NAMED = 5


class Note(str):
    """The text of a warning, with its `kind`."""

    kind: str

    def __new__(cls, message: str, kind: str = OTHER) -> "Note":
        note = super().__new__(cls, message)
        note.kind = kind
        return note


def halt_note(name: str, times: np.ndarray) -> Note:
    return Note(
        f"{quote(name)} repeats its price with no volume on {count(len(times), 'bar')}, first on "
        f"{when(times[0])}, as in a halt. Such bars count as missing.",
        HALTED,
    )


def filled_days_note(name: str, times: np.ndarray) -> Note:
    return Note(
        f"{quote(name)} only copies a price on {count(len(times), 'weekend bar')}, first on "
        f"{when(times[0])}, as if closed days had been filled in. Such bars are left out.",
        FILLED_DAYS,
    )


def kind_of(warning: str) -> str:
    return getattr(warning, "kind", OTHER)


def is_undated(warnings: Iterable[str]) -> bool:
    """Tell whether these are the warnings of prices that came with no dates."""
    return any(kind_of(warning) == UNDATED for warning in warnings)


def has_filled_days(warnings: Iterable[str]) -> bool:
    return any(kind_of(warning) == FILLED_DAYS for warning in warnings)


def tabulate(remarks: Iterable[tuple[str, str]] = ()) -> pd.DataFrame:
    """Make a table with a row for each distinct symbol and warning in `remarks`."""
    rows = dict.fromkeys((symbol, kind_of(warning), str(warning)) for symbol, warning in remarks)
    return pd.DataFrame(list(rows), columns=["symbol", "kind", "message"])


def summarise(notes: pd.DataFrame) -> list[str]:
    """Sum up a table of notes in one line for each kind.

    A kind with one message keeps it. Any other says how many symbols it concerns, and names the first few.
    """
    lines: list[str] = []
    for kind, rows in notes.groupby("kind", sort=False):
        messages = list(rows["message"].unique())
        line = messages[0]
        if len(messages) > 1:
            symbols = list(rows["symbol"].unique())
            named = listing(symbols, _MOST_SYMBOLS_NAMED)
            heading = f"{_HEADINGS[kind]} {count(len(symbols), 'symbol')}: {named}."
            line = f"{heading} The first: {line.removeprefix('Left out: ')}"
        lines.append(Note(line, kind))
    return lines
