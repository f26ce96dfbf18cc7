import numpy as np
import pytest

from robustpairs.errors import RobustPairsError
from robustpairs.filters import Estimate, check_tracker


class Smoothed:
    def start(self, ys, xs):
        self.beta = ys.mean() / xs.mean()

    def update(self, y, x):
        self.beta += 0.1 * (y / x - self.beta)
        return Estimate(0.0, self.beta, y - self.beta * x)


class Peeks(Smoothed):
    def run(self, ys, xs):
        beta = np.full(len(ys), ys.mean() / xs.mean())
        return Estimate(0 * beta, beta, ys - beta * xs)


class Disagrees(Smoothed):
    def run(self, ys, xs):
        return Estimate(0 * ys, ys / xs, 0 * ys)


class Scribbles(Smoothed):
    def start(self, ys, xs):
        ys -= 1
        super().start(ys, xs)


class Overflows(Smoothed):
    def update(self, y, x):
        return Estimate(0.0, np.inf, 0.0)


class Remembers(Smoothed):
    beta = 1.0

    def start(self, ys, xs):
        pass


class ForgetsInPickle(Smoothed):
    def __getstate__(self):
        return {"beta": 1.0}


class HoldsALambda(Smoothed):
    def __init__(self):
        self.weight = lambda: 0.1


class ReturnsANumber(Smoothed):
    def update(self, y, x):
        return y / x


def test_a_sound_tracker_passes_and_is_left_untouched():
    tracker = Smoothed()
    check_tracker(tracker)
    assert vars(tracker) == {}


@pytest.mark.parametrize(
    ("tracker", "message"),
    [
        (Peeks(), "looks ahead"),
        (Disagrees(), "through run than through update"),
        (Scribbles(), "changed the arrays"),
        (Overflows(), "must be finite"),
        (Remembers(), "second start"),
        (ForgetsInPickle(), "after pickling"),
        (HoldsALambda(), "cannot be pickled"),
        (ReturnsANumber(), "alpha, beta and spread"),
        (Smoothed, "pass an instance"),
    ],
)
def test_each_fault_is_named(tracker, message):
    with pytest.raises(RobustPairsError, match=message):
        check_tracker(tracker)
