import numpy as np
import pytest

import robustpairs as rp
from tests.support import QUIET, Scripted, pair_of, random_pair

QUICK = {"warmup": 30, "train": 100, "test": 50, "filters": "ols,bcot,kl", "resamples": 100}


@pytest.mark.parametrize("choose_by", ["sharpe", "hedge"])
def test_later_prices_change_no_earlier_choice(choose_by):
    pair = random_pair(1, 400)
    whole = rp.walkforward(pair, choose_by=choose_by, **QUICK)
    assert whole.windows["choice"].nunique() > 1
    for window, start in enumerate(whole.windows["start"]):
        other = random_pair(1, 400)
        other.prices.loc[start:] = random_pair(50, 400).prices.loc[start:]
        changed = rp.walkforward(other, choose_by=choose_by, **QUICK)
        known = ["choice", "train_sharpe", "train_variance_left"]
        assert changed.windows[known][: window + 1].equals(whole.windows[known][: window + 1])
        assert changed.equity[:start][:-1].equals(whole.equity[:start][:-1])


def test_a_filter_that_diverges_later_is_still_chosen_earlier():
    pair, options = random_pair(1, 400), QUICK | {"filters": "kl", "radii": [1]}
    pair.prices["y"] = 3 * pair.prices["x"] + pair.prices["y"] / 10 - 200
    before = rp.walkforward(pair, **options).windows["choice"]
    pair.prices.loc[pair.prices.index[240:], "x"] = 100.0
    result = rp.walkforward(pair, **options)
    assert "kl 1" in before[:3].tolist()
    assert result.windows["choice"][:3].equals(before[:3])
    assert result.windows["choice"].iloc[-1] == "kalman"
    assert "diverged" in result.warnings[0]


def test_the_best_hedge_is_chosen_and_a_boundary_costs_a_round_trip():
    x = 50.0 + np.arange(19) % 2
    always_long = Scripted([*QUIET, *-3.0 * np.arange(1, 16)])
    result = rp.walkforward(
        pair_of(2 * x + np.r_[9, 0, np.zeros(17)], x),
        filters=[always_long],
        warmup=2,
        window=2,
        train=10,
        test=3,
        choose_by="hedge",
        commission=0.001,
    )
    assert (
        result.windows[["choice", "entries", "test_variance_left"]].to_numpy().tolist()
        == [["Scripted", 1, 0]] * 2
    )
    # A perfect hedge earns nothing. It pays 0.1% of 400 shares' worth of X on bars 13, 15, 16 and 18.
    assert result.metrics.terminal_wealth == pytest.approx(10_000 - 0.4 * x[[13, 15, 16, 18]].sum())
