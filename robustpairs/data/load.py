"""From what the user typed to a `Pair`."""

from typing import Any

import pandas as pd

from robustpairs.data.frequency import infer_periods_per_year
from robustpairs.data.pair import Pair
from robustpairs.data.sample import PAPER_END, PAPER_LEGS, PAPER_START, read_bundled


def load_pair(y: Any = None, x: Any = None, **settings: Any) -> Pair:
    """Load two symbols of the bundled sample; by default, the paper's."""
    source = {} if y is None else {"y": y, "x": x}
    start, end = settings.get("start"), settings.get("end")
    if y is None:
        (y, x), start, end = PAPER_LEGS, start or PAPER_START, end or PAPER_END
    closes, opens = read_bundled("closes.csv"), read_bundled("opens.csv")
    prices = pd.DataFrame({"y": closes[y], "x": closes[x], "y_open": opens[y], "x_open": opens[x]})[start:end]
    return Pair(y, x, prices, infer_periods_per_year(prices.index), source=source | settings)
