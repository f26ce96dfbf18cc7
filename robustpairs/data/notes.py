"""Warnings that know their kind, so that those of a thousand symbols fit in a few lines."""

from collections.abc import Iterable

import pandas as pd

from robustpairs.data.wording import count, listing

LEFT_OUT, BAD_PRICE, SUSPECTED_SPLIT = "left out", "bad price", "suspected split"
LOST_ROWS, MOVED_DATES = "lost rows", "moved dates"
ADJUSTED, UNADJUSTED = "adjusted", "perhaps unadjusted"
NO_CURRENCY, OLD_RATE = "no currency", "old rate"
DOWNLOAD, OTHER = "download", "other"
# About symbols together, and only of concern to a fill at the close that gave the signal.
CLOSES_APART = "closes apart"

_HEADINGS = {
    LEFT_OUT: "Left out",
    BAD_PRICE: "Prices that are zero, negative or infinite count as missing in",
    SUSPECTED_SPLIT: "A jump looks like an unadjusted split in",
    LOST_ROWS: "Rows were left out of",
    MOVED_DATES: "Daily bars were moved to the next date in",
    ADJUSTED: "The splits or dividends that the file states were applied to",
    UNADJUSTED: "Prices may be unadjusted in",
    NO_CURRENCY: "No currency is stated, so nothing was converted, for",
    OLD_RATE: "Old exchange rates were used for",
    DOWNLOAD: "The download is old or incomplete for",
    OTHER: "There are other remarks on",
}
_NAMED = 5


class Note(str):
    """The text of a warning, with its `kind`."""

    kind: str

    def __new__(cls, message: str, kind: str = OTHER) -> "Note":
        note = super().__new__(cls, message)
        note.kind = kind
        return note


def kind_of(warning: str) -> str:
    return getattr(warning, "kind", OTHER)


def tabulate(remarks: Iterable[tuple[str, str]] = ()) -> pd.DataFrame:
    """A row for each symbol and warning."""
    rows = dict.fromkeys((symbol, kind_of(warning), str(warning)) for symbol, warning in remarks)
    return pd.DataFrame(list(rows), columns=["symbol", "kind", "message"])


def summarise(notes: pd.DataFrame) -> list[str]:
    """A line for each kind: its message if it has only one, else how many symbols and the first few."""
    lines: list[str] = []
    for kind, rows in notes.groupby("kind", sort=False):
        messages, symbols = list(rows["message"].unique()), list(rows["symbol"].unique())
        if len(messages) > 1:
            heading = f"{_HEADINGS[kind]} {count(len(symbols), 'symbol')}: {listing(symbols, _NAMED)}."
            messages = [f"{heading} The first: {messages[0].removeprefix('Left out: ')}"]
        lines.append(Note(messages[0], kind))
    return lines
