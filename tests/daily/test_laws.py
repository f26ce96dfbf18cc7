"""Three laws, held against a broker that keeps its own count, whatever the days bring.

1. Whoever places each printed order once holds what the pairs want, and is flat once the list is empty.
2. Shares change only by an order, by a stated merger, or by a split that is stated or unmistakable.
3. In doubt, a symbol's pairs get no order, and the message has the lines to paste. The others go on.
"""

import math
import shutil
import tempfile
import tomllib
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule, run_state_machine_as_test

import robustpairs as rp
from tests.daily.broker import Alpaca, Broker, InteractiveBrokers
from tests.daily.desk import toml
from tests.daily.world import World

# It trades on most days, so that events meet positions and orders.
SETTINGS = {"filter": "ols", "warmup": 10, "window": 5, "entry": 0.6, "gross": 1.0, "cash": 1e6}
STOCKS = st.integers(0, 3)
LEGS = st.sampled_from([(0, 1), (2, 1), (0, 3), (3, 2)])
# Bars until the vendor adjusts, which may be never.
LAGS = st.sampled_from([0, 0, 2, math.inf])
# The first is given the printed orders, and the others their files.
BROKERS = {None: Broker, "ibkr": InteractiveBrokers, "alpaca": Alpaca}
KEYS = ["symbol", "date", "split", "dividend", "renamed", "cash", "merged", "ratio"]
UNMISTAKABLE = (2, 1.5, 0.1)


class Trader(RuleBasedStateMachine):
    @initialize(
        seed=st.integers(0, 9999),
        fill=st.sampled_from(["next-open", "next-close"]),
        calendar=st.booleans(),
        broker=st.sampled_from(list(BROKERS)),
    )
    def begin(self, seed, fill, calendar, broker):
        self.open_folder(seed, {"fill": fill} | ({"calendar": "XNYS"} if calendar else {}))
        self.broker_name, self.broker = broker, BROKERS[broker]()
        self.watch()

    @rule(days=st.integers(1, 3))
    def watch_each_evening(self, days):
        for _ in range(days):
            self.next_weekday()
            self.watch()

    @rule()
    def miss_an_evening(self):
        self.next_weekday()

    @rule(next_day=st.booleans(), stock=STOCKS, fault=st.sampled_from(["stale", "one symbol", "no file"]))
    def fail_to_load(self, next_day, stock, fault):
        if next_day:
            self.next_weekday()
        prices = {
            "stale": self.world.prices(bars_behind=1),
            "one symbol": self.world.prices(without=self.world.stocks[stock]),
            "no file": self.folder / "absent.csv",
        }
        self.watch(prices[fault])

    @rule(
        legs=LEGS,
        own=st.sampled_from([{}, {"entry": 0.3}, {"weight": 2, "reverse": True}, {"rehedge": 0.01}]),
    )
    def add_a_pair(self, legs, own):
        self.add_table(legs, own)
        self.watch()

    @rule(place=st.integers(0, 9), next_day=st.booleans(), is_stale=st.booleans())
    def remove_a_pair(self, place, next_day, is_stale):
        if next_day:
            self.next_weekday()
        if self.pairs:
            del self.pairs[place % len(self.pairs)]
        self.watch(self.world.prices(bars_behind=int(next_day and is_stale)))

    @rule()
    def retype_and_reorder_the_list(self):
        stock = self.world.stocks[1]
        stock.name = stock.name.translate(str.maketrans(".-", "-."))
        self.pairs.reverse()
        self.watch()

    @rule(stock=STOCKS)
    def change_the_unit(self, stock):
        if self.settings.pop("fx", None) is None:
            self.settings["fx"] = f"{self.world.stocks[stock].name}:0.01"
        self.watch()

    @rule(
        stock=STOCKS, ratio=st.sampled_from([*UNMISTAKABLE, 1.1, 1.05, 1.9]), lag=LAGS, stated=st.booleans()
    )
    def split(self, stock, ratio, lag, stated):
        if stock := self.start_a_session_for(stock):
            self.broker.split(stock.name, ratio)
            needs_stating = ratio not in UNMISTAKABLE or lag > 0
            self.world.happen(
                stock, "split", ratio, ratio, lag=lag, is_stated=stated, needs_stating=needs_stating
            )
            day = self.watch()
            is_visible = ratio > 1.2 or ratio < 1 or lag == 0
            if needs_stating and is_visible and not stated:
                self.check_that_it_asks(day, stock)

    @rule(stock=STOCKS, fall=st.sampled_from([1.007, 1.29]), stated=st.booleans())
    def pay_a_dividend_or_spin_off(self, stock, fall, stated):
        if stock := self.start_a_session_for(stock):
            cash = stock.closes[-2] * (1 - 1 / fall)
            self.world.happen(stock, "dividend", cash, fall, is_stated=stated, needs_stating=fall > 1.2)
            day = self.watch()
            if fall > 1.2 and not stated:
                self.check_that_it_asks(day, stock)

    @rule(stock=STOCKS, stated=st.booleans())
    def really_crash(self, stock, stated):
        if stock := self.start_a_session_for(stock):
            self.world.happen(stock, "split", 1, 2.0, lag=math.inf, is_stated=stated, needs_stating=True)
            self.watch()

    @rule(stock=STOCKS, stated=st.booleans(), retyped=st.booleans())
    def take_a_new_name(self, stock, stated, retyped):
        if stock := self.start_a_session_for(stock):
            new = f"N{self.world.evening}"
            self.world.happen(stock, "renamed", new, is_stated=stated, needs_stating=True)
            self.broker.rename(stock.name, new)
            if not retyped:
                self.pairs = [(legs, own, names or self.names(legs)) for legs, own, names in self.pairs]
            stock.name = new
            self.watch()

    @rule(stock=STOCKS, stated=st.booleans())
    def be_bought_out(self, stock, stated):
        is_first = all(each.is_trading for each in self.world.stocks)
        if is_first and (stock := self.start_a_session_for(stock)):
            self.world.happen(stock, "cash", 1.2 * stock.closes[-2], is_stated=stated, needs_stating=True)
            stock.is_trading = False
            self.broker.buy_out(stock.name)
            self.watch()

    @rule(stock=STOCKS)
    def correct_the_last_close(self, stock):
        stock = self.world.stocks[stock]
        if not stock.happenings:
            stock.closes[-1] *= 1.08
        self.watch()

    @rule()
    def answer(self):
        for happening in self.happenings():
            happening.is_stated = happening.is_stated or happening.needs_stating
        assert not [why for why in self.watch().skipped.values() if "paste" in why or "does not fit" in why]

    def teardown(self):
        if not hasattr(self, "pairs"):
            return
        try:
            self.answer()
            self.pairs = []
            self.watch_each_evening(2)
            assert self.broker.once_filled() == {}
        finally:
            shutil.rmtree(self.folder)

    def open_folder(self, seed, settings):
        self.folder = Path(tempfile.mkdtemp())
        self.list = self.folder / "pairs.toml"
        self.world = World(seed)
        self.settings = SETTINGS | {"whole_shares": True} | settings
        self.pairs = []
        for legs in ((0, 1), (2, 1)):
            self.add_table(legs, {})

    def run(self, **keywords):
        return rp.watch(self.list, end=self.world.today, broker=self.broker_name, **keywords)

    def listed_events(self):
        return [happening.table for happening in self.happenings() if happening.is_stated]

    def add_table(self, legs, own):
        """A pair is typed with its stocks' present names, unless it keeps older ones."""
        self.pairs.append((legs, own, None))

    def names(self, legs):
        return [self.world.stocks[leg].name for leg in legs]

    def happenings(self):
        return [happening for stock in self.world.stocks for happening in stock.happenings]

    def next_weekday(self, opens=True):
        has_session = self.world.next_weekday()
        if has_session and opens:
            self.broker.open_session()
        return has_session

    def start_a_session_for(self, number, opens=True):
        """Returns the stock, if something may happen to it today. It must be known to the journal."""
        stock = self.world.stocks[number]
        is_on_the_list = any(number in legs for legs, _, _ in self.pairs)
        if is_on_the_list:
            self.watch()
        is_busy = any(
            (each.needs_stating and not each.is_stated) or 0 < each.lag < math.inf
            for each in stock.happenings
        )
        self.was_held = self.broker.once_filled().get(self.broker.stock(stock.name))
        is_free = is_on_the_list and stock.is_trading and not is_busy
        return stock if self.next_weekday(opens or not is_free) and is_free else None

    def watch(self, prices=None):
        tables = []
        for legs, own, names in self.pairs:
            y, x = names or self.names(legs)
            tables.append({"y": y, "x": x} | own)
        self.list.write_text(toml(self.settings, tables, self.listed_events()))
        is_whole = prices is None
        if is_whole:
            prices = self.world.prices()
        if not isinstance(prices, Path):
            prices = with_opens(prices)
        day = self.run(data=prices)
        is_all_known = all(each.is_stated or not each.needs_stating for each in self.happenings())
        self.broker.is_all_known = is_whole and is_all_known and not day.skipped
        self.broker.take(day, self.world.today)
        if self.broker.is_all_known and day.time == self.world.today:
            assert self.broker.once_filled() == self.broker.wanted_by(day)
        return day

    def check_that_it_asks(self, day, stock):
        if not self.was_held:
            return
        for pair in day.pairs.itertuples():
            is_in_doubt = self.broker.stock(stock.name) in map(self.broker.stock, (pair.y, pair.x))
            if is_in_doubt and "[[event]]" in pair.problem:
                assert pair.order in ("", "lone-leg")  # That exit is right whatever the answer.
                assert tomllib.loads(pair.problem.partition("\n")[2])["event"]
        assert any("[[event]]" in why for why in day.skipped.values())
        if stock.name in day.orders["symbol"].tolist():
            assert self.broker.closes_what_it_holds(day, stock.name)


class TraderWithActions(Trader):
    """Meets mergers too, and has some stocks' events in a file of actions instead of the list."""

    def __init__(self):
        super().__init__()
        self.covered = set()

    @initialize(covered=st.sets(STOCKS))
    def choose_what_the_actions_cover(self, covered):
        self.covered = covered

    @rule(
        stock=STOCKS,
        buyer=STOCKS,
        ratio=st.sampled_from([0.37, 1, 1.68]),
        cash=st.sampled_from([{}, {"cash": 4}]),
        stated=st.booleans(),
    )
    def merge(self, stock, buyer, ratio, cash, stated):
        buyer = self.world.stocks[buyer]
        is_possible = buyer.is_trading and buyer is not self.world.stocks[stock]
        has_another = sum(each.is_trading for each in self.world.stocks) > 2
        if is_possible and has_another and (stock := self.start_a_session_for(stock, opens=False)):
            self.broker.merge(stock.name, buyer.name, ratio)
            self.broker.open_session()
            self.world.happen(stock, "merged", buyer.name, is_stated=stated, needs_stating=True)
            stock.happenings[-1].table |= {"ratio": ratio} | cash
            stock.is_trading = False
            self.watch()

    def tabled_events(self):
        stocks = [self.world.stocks[number] for number in self.covered]
        return [each.table for stock in stocks for each in stock.happenings if each.is_stated]

    def listed_events(self):
        return [table for table in super().listed_events() if table not in self.tabled_events()]

    def run(self, **keywords):
        pd.DataFrame(self.tabled_events(), columns=KEYS).to_csv(self.folder / "actions.csv", index=False)
        return super().run(actions=self.folder / "actions.csv", **keywords)


def with_opens(closes):
    bars = closes.rename_axis(columns="symbol").stack().dropna().rename("close").reset_index()
    return bars.assign(open=bars["close"] * 1.001)


@pytest.mark.parametrize("stories", [3, pytest.param(60, marks=pytest.mark.slow)])
def test_the_three_laws_hold(stories):
    run_state_machine_as_test(
        TraderWithActions, settings=settings(max_examples=stories, stateful_step_count=20)
    )
