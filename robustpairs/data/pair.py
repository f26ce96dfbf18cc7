"""Two legs on their common times."""

from dataclasses import dataclass
from typing import Any

import pandas as pd


@dataclass(frozen=True, eq=False)
class Pair:
    """Prices of Y and X, aligned and checked.

    `prices` has ascending, unique, naive times: the exchange's date for daily and slower bars, and UTC for
    intraday bars that came with a zone. Its columns are `y` and `x`, and `y_open` and `x_open` when both
    legs have an open on every bar. Every price is positive. `dropped` counts the times that only one leg
    had. `load_pair(**source)` loads the same prices again; `source` is None for pandas objects.
    """

    y_name: str
    x_name: str
    prices: pd.DataFrame
    periods_per_year: float
    dropped: int = 0
    warnings: tuple[str, ...] = ()
    source: dict[str, Any] | None = None

    def __len__(self) -> int:
        return len(self.prices)
