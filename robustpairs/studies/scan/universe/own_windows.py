"""Narrowing what is said of a universe to the symbols and bars that took part."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from robustpairs.data import Universe, notes
from robustpairs.data.checks import warn_of_jumps
from robustpairs.data.clocks import for_fill
from robustpairs.data.members import bad_price_note
from robustpairs.runs.request import Request
from robustpairs.studies.scan.panel import PricePanel

# The loader words these for a symbol's whole history, so they are worded again for the bars that count. A
# halt there shows as a gap.
DATED = (notes.BAD_PRICE, notes.SUSPECTED_SPLIT, notes.HALTED)

# For each symbol, the runs of bars on which its prices bear on the result.
Spans = Mapping[str, list[slice]]


def general_warnings(request: Request[Universe], symbols: Iterable[str], loaded: pd.DataFrame) -> list[str]:
    """Return the request's warnings, with those about clocks and symbols rewritten for these only.

    `loaded` are the loader's notes on them.
    """
    universe = request.prices
    on_all_symbols = [*notes.summarise(universe.notes), *universe.clock_warnings(universe.closes)]
    others = [warning for warning in request.warnings if warning not in on_all_symbols]
    on_clocks = for_fill(universe.clock_warnings(symbols), request.settings.costs.fill)
    return [*others, *on_clocks, *notes.summarise(loaded)]


def notes_within(spans: Spans, universe: Universe) -> pd.DataFrame:
    """Give the loader's notes, with those on bad prices and on jumps limited to these spans."""
    times = universe.closes.index
    bad_times = dict(list(universe.bad_prices.groupby("symbol")["time"]))
    remarks: list[tuple[str, str]] = []
    for name, symbol_spans in spans.items():
        if name in bad_times:
            times_used = times[_mask(symbol_spans, len(times))]
            bad = bad_times[name][bad_times[name].isin(times_used)]
            if len(bad):
                remarks.append((name, bad_price_note(name, bad.to_numpy())))
        if name in universe.jumps:
            ends = [times[span][[0, -1]] for span in symbol_spans]
            jumps = [
                jump
                for jump in universe.jumps[name]
                if any(first < jump.time <= last for first, last in ends)
            ]
            remarks += [(name, warning) for warning in warn_of_jumps(name, jumps)]
    undated = universe.notes[~universe.notes["kind"].isin(DATED)]
    return pd.concat([undated, notes.tabulate(remarks)]) if remarks else undated


def only_within_windows(picked: Spans, panel: PricePanel, remarks: pd.DataFrame) -> pd.DataFrame:
    """Drop each remark on a pick's gaps or missing opens that all lie outside its own windows."""

    def is_in_its_windows(name: str, kind: str) -> bool:
        if kind not in ("gaps", "no open"):
            return True
        symbol = panel.names.index(name)
        known = np.isfinite(panel.closes[symbol])
        if kind == "no open" and panel.opens is not None:
            missing = known & np.isnan(panel.opens[symbol])
        else:
            from_first_price = np.maximum.accumulate(known)
            to_last_price = np.maximum.accumulate(known[::-1])[::-1]
            missing = from_first_price & to_last_price & ~known
        return bool(missing[_mask(picked[name], len(known))].any())

    kept = [is_in_its_windows(*row) for row in zip(remarks["symbol"], remarks["kind"], strict=True)]
    return remarks[np.array(kept, bool)]


def _mask(spans: list[slice], bars: int) -> np.ndarray:
    mask = np.zeros(bars, bool)
    for span in spans:
        mask[span] = True
    return mask
