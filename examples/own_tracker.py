"""Your own tracker: any object with `start` and `update`."""

import numpy as np

import robustpairs as rp


class SmoothedRatio:
    """β is a moving average of the price ratio, and α is zero."""

    # What it expects to be fed. Without this, a preset such as statarb would feed it changes.
    on = "levels"

    def __init__(self, weight: float = 0.05) -> None:
        self.weight = weight

    def start(self, ys: np.ndarray, xs: np.ndarray) -> None:
        self.beta = float(np.mean(ys / xs))

    def update(self, y: float, x: float) -> rp.Estimate:
        self.beta += self.weight * (y / x - self.beta)
        return rp.Estimate(alpha=0.0, beta=self.beta, spread=y - self.beta * x)


if __name__ == "__main__":
    rp.check_tracker(SmoothedRatio())
    print(rp.backtest(rp.load_pair(), filter=SmoothedRatio(), preset="realistic"))
