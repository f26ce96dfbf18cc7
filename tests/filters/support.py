import numpy as np
from hypothesis import strategies as st

from robustpairs.filters import make_tracker


def powers(low, high):
    return st.floats(low, high).map(lambda exponent: 10.0**exponent)


def started(ys, xs, name, warmup=100, **options):
    tracker = make_tracker(name, warmup=warmup, **options)
    tracker.start(ys[:warmup], xs[:warmup])
    return tracker


def track(ys, xs, name, warmup=100, **options):
    return started(ys, xs, name, warmup, **options).run(ys[warmup:], xs[warmup:])


def rows(path):
    """α, β, the spread and the deviation, which is NaN where there is none."""
    return np.array([*path, path.spread * np.nan if path.deviation is None else path.deviation])
