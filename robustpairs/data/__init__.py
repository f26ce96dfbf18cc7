"""Prices from files, pandas objects, Yahoo or the bundled sample, aligned and checked."""

from robustpairs.data.frequency import infer_periods_per_year
from robustpairs.data.load import load_pair
from robustpairs.data.pair import Pair

__all__ = ["Pair", "infer_periods_per_year", "load_pair"]
