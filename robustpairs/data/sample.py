"""The prices that ship with the package. bundled/README.md gives their source."""

from importlib.resources import files

import pandas as pd

SAMPLE = "sample"
PAPER_LEGS = ("AMZN", "GOOG")
PAPER_START, PAPER_END = "2019-08-09", "2023-01-26"


def read_bundled(name: str) -> pd.DataFrame:
    with (files("robustpairs.data") / "bundled" / name).open("rb") as stream:
        return pd.read_csv(stream, index_col="date", parse_dates=True).rename_axis("time")
