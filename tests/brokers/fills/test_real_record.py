"""The real record, held against a broker that keeps its own cash."""

import pandas as pd
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import initialize, rule, run_state_machine_as_test

import robustpairs as rp
from tests.brokers.fills.cash_broker import COMMISSION, IN_PART, IN_PARTS, NEVER, WHOLE, CashBroker
from tests.brokers.fills.trader import CENT, TraderWithCash
from tests.daily.desk import toml
from tests.daily.test_laws import SETTINGS
from tests.support import random_walks

SLIPPAGE = 0.0007


class TraderWithFills(TraderWithCash):
    """Gives the holdings and an export of fills each evening. An export overlaps the last, or is stale."""

    @initialize(
        seed=st.integers(0, 9999),
        fill=st.sampled_from(["next-open", "next-close"]),
        layouts=st.sampled_from([["plain"], ["xml"], ["csv"], ["xml", "plain", "csv"]]),
    )
    def begin(self, seed, fill, layouts):
        self.open_folder(seed, {"fill": fill, "calendar": "XNYS"})
        ways = [WHOLE, WHOLE, IN_PARTS, IN_PARTS, IN_PART, NEVER]
        self.broker = CashBroker(self.world, fill == "next-open", SLIPPAGE, ways, mishaps=0.2)
        self.layouts = layouts
        self.exported_until = self.world.today
        self.is_export_stale = False
        self.watch()

    @rule()
    def give_yesterdays_fills(self):
        self.next_weekday()
        self.is_export_stale = True
        self.watch()
        self.is_export_stale = False

    def teardown(self):
        if hasattr(self, "broker"):
            self.broker.ways, self.broker.mishaps = [WHOLE], 0
        super().teardown()

    def run(self, **keywords):
        first = self.exported_until - pd.Timedelta(days=self.broker.random.choice([0, 1, 5]))
        last = self.world.today - pd.Timedelta(days=1 if self.is_export_stale else 0)
        layout = self.broker.random.choice(self.layouts)
        fills = self.broker.export(self.folder / "fills", layout, first, last)
        return rp.watch(
            self.list, end=self.world.today, holdings=self.broker.holdings(), fills=fills, **keywords
        )

    def watch(self, prices=None):
        day = super().watch(prices)
        if self.broker.is_all_known and day.time == self.world.today and not self.is_export_stale:
            self.exported_until = self.world.today
            assert day.real.profit == pytest.approx(self.broker.profit(), abs=CENT), day.real.mismatch
        return day


@pytest.mark.parametrize(("stories", "steps"), [(2, 10), pytest.param(15, 20, marks=pytest.mark.slow)])
def test_the_real_profit_is_the_brokers_own_and_the_three_laws_hold(stories, steps):
    run_state_machine_as_test(
        TraderWithFills, settings=settings(max_examples=stories, stateful_step_count=steps)
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fill", "layout"), [("next-open", "xml"), pytest.param("next-close", "plain", marks=pytest.mark.slow)]
)
def test_the_measured_costs_are_those_that_the_broker_applied(fill, layout):
    trader = TraderWithFills()
    trader.begin(seed=1, fill=fill, layouts=[layout])
    trader.watch_each_evening(5)
    trader.split(stock=1, ratio=1.5, lag=0, stated=True)
    trader.pay_a_dividend_or_spin_off(stock=0, fall=1.007, stated=True)
    trader.watch_each_evening(4)
    day = trader.watch()
    trader.teardown()
    assert day.real.slippage == pytest.approx(SLIPPAGE, abs=1e-8)
    assert day.real.commission == pytest.approx(COMMISSION, abs=1e-8)
    assert all(fill.order and fill.id.startswith(fill.order) for fill in day.fills.itertuples())


@pytest.mark.parametrize(
    ("name", "end", "closes", "held", "profit"),
    [
        (
            "ibkr_flex_trade_confirms.csv",
            "2021-03-26",
            {"DXETd": 58.0, "OTHER": 50.0},
            {"DXETd": 185},
            185 * 58 - (3922.8 + 5611 + 875.7) - (1.9614 + 2.8055 + 1.25),
        ),
        (
            "ibkr_flex_trade_confirms.xml",
            "2019-02-12",
            {"AAPL": 171.0, "BRK-B": 205.0},
            {"AAPL": 17, "BRK-B": 100},
            17 * 171 + 100 * 205 - (2890 + 20750) - 1,
        ),
    ],
)
def test_a_real_export_gives_the_profit_of_its_own_cash_columns(
    shared, tmp_path, name, end, closes, held, profit
):
    walks = random_walks(0, 60).set_axis(pd.bdate_range(end=end, periods=60)).set_axis(list(closes), axis=1)
    prices = walks / walks.iloc[-1] * pd.Series(closes)
    (tmp_path / "pairs.toml").write_text(toml(SETTINGS, [dict(zip("yx", closes, strict=True))]))
    rp.watch(tmp_path / "pairs.toml", data=prices, end=prices.index[30])
    day = rp.watch(
        tmp_path / "pairs.toml", data=prices, end=end, holdings=held, fills=shared("brokers") / name
    )
    assert day.fills.groupby("symbol")["shares"].sum().to_dict() == held
    assert day.real.profit == pytest.approx(profit, abs=CENT)
