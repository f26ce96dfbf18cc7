"""Choosing pairs from a formation window alone."""

import numpy as np
import pandas as pd

from robustpairs.compiled import Array
from robustpairs.settings.studies import ScanSettings
from robustpairs.stats.cointegration import pair_statistics

# A symbol needs a price on this share of the window's bars, and on its last.
COVERAGE = 0.95


def select_pairs(closes: Array, scan: ScanSettings) -> tuple[pd.DataFrame, dict[str, int]]:
    """From (symbols × formation bars): the pairs to trade, best first, and the counts behind them."""
    known = np.isfinite(closes)
    covered = np.flatnonzero(known[:, -1] & (known.mean(axis=1) >= COVERAGE))
    filled = pd.DataFrame(closes[covered].T).ffill().bfill().to_numpy()
    moves = filled.min(axis=0) < filled.max(axis=0)
    symbols = covered[moves]
    if len(symbols) < 2:
        return pd.DataFrame(), {"symbols": len(symbols), "trials": 0, "passed": 0}

    pairs = pair_statistics(filled[:, moves])
    strength = pairs["correlation"].abs()
    passed = pairs[
        pairs["statistic"].notna()
        & (pairs["q_value"] <= scan.fdr)
        & (strength >= scan.min_correlation)
        & (pairs["half_life"] <= (scan.max_half_life or scan.trading))
    ]
    order = {"cointegration": pairs["statistic"], "correlation": -strength, "half-life": pairs["half_life"]}
    top = passed.loc[order[scan.rank_by][passed.index].sort_values(kind="stable").index[: scan.top]]
    counts = {"symbols": len(symbols), "trials": len(pairs), "passed": len(passed)}
    return top.assign(y=symbols[top["y"]], x=symbols[top["x"]]), counts
