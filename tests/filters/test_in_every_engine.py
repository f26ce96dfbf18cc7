"""student and weighted-ols, wherever a tracker is used."""

import numpy as np
import pytest

import robustpairs as rp
from tests.daily.desk import PAIRS, Desk, orders_of
from tests.support import cerebro_of, feeds_of, random_pair

TRACKERS = [
    {"filter": "student", "on": "changes", "log": True, "memory": 30, "tails": 5},
    {"filter": "student", "zscore": "forecast"},
    {"filter": "weighted-ols", "on": "changes", "memory": 30},
]
pytestmark = pytest.mark.parametrize("tracker", TRACKERS, ids=lambda each: " ".join(map(str, each.values())))


def test_a_cerebro_and_a_scan_of_all_pairs_give_the_backtests_figures(tracker):
    pair, options = random_pair(3, 200), tracker | {"entry": 1.2, "gross": 1}
    result = rp.backtest(pair, **options)
    assert result.metrics.entries > 2

    cerebro = cerebro_of(feeds_of(pair))
    cerebro.addstrategy(rp.PairsStrategy, **options)
    (strategy,) = cerebro.run()
    np.testing.assert_array_equal(strategy.bars["beta"], result.bars["beta"])

    (sharpe,) = rp.scan(pair.prices[["y", "x"]], all_pairs=True, workers=1, **options).rows["sharpe"]
    assert sharpe == pytest.approx(result.metrics.sharpe)


def test_watch_holds_what_the_portfolio_holds_through_a_split(tracker, tmp_path):
    desk = Desk(tmp_path / "desk")
    desk.write_list(PAIRS[:1], **tracker, entry=0.8)
    wanted = rp.portfolio(desk.list, trade_from=desk.days[30]).shares["S00"]
    ordered, split = 0.0, 1
    for bar in range(30, 42):
        if bar == 36:
            desk.write_prices(desk.prices.assign(S00=desk.prices["S00"] / 2))
            ordered, split = 2 * ordered, 2
        ordered += orders_of(desk.watch(bar)).get("S00", 0.0)
        assert ordered == pytest.approx(split * wanted[desk.days[bar + 1]], abs=1e-6)
    assert wanted[desk.days[37] : desk.days[42]].nunique() > 1


def test_compare_takes_it_as_a_rival(tracker, paper_pair):
    options = dict(tracker)
    name = options.pop("filter")
    rows = rp.compare(paper_pair, filters=[name], resamples=100, workers=1, **options).rows
    sharpes = dict(zip(rows["filter"], rows["sharpe"], strict=True))
    assert sharpes.keys() == {"kalman", name}
    assert sharpes[name] == pytest.approx(rp.backtest(paper_pair, **tracker).metrics.sharpe)
