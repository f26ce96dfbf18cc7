"""Whole evenings of `watch --connect alpaca --send`, held against the stand-in's own cash and shares."""

import logging
import math
import random
from contextlib import ExitStack, contextmanager, suppress
from unittest import mock

import pandas as pd
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import initialize, rule, run_state_machine_as_test

import robustpairs as rp
from tests.brokers.alpaca.hedged import legs_alone, once_filled
from tests.brokers.alpaca.stand_in import KEY_ID, SECRET_KEY, Fault, Killed, StandIn
from tests.brokers.fills.trader import CENT, TraderWithCash, todays_happenings
from tests.daily.broker import Broker
from tests.daily.desk import toml
from tests.daily.test_laws import SETTINGS, STOCKS, with_opens
from tests.daily.world import HOLIDAYS, World

PASSING = [fault for fault in Fault if fault is not Fault.LATE_REPLY]
FAULTS = st.tuples(
    st.sampled_from(PASSING),
    st.sampled_from(["POST", "POST", "DELETE", "GET", None]),
    st.sampled_from([1, 2, math.inf]),
    st.integers(0, 2),
)


@contextmanager
def connected(**account):
    """A stand-in that this process takes for Alpaca, and whose clock it takes for its own."""
    with (
        StandIn(**account) as server,
        mock.patch.dict("os.environ", server.environment),
        mock.patch("robustpairs.brokers.alpaca.connection.sleep", server.wait),
        mock.patch(
            "robustpairs.daily.sessions.read_clock",
            side_effect=lambda: pd.Timestamp(server.now).tz_convert("UTC").tz_localize(None),
        ),
    ):
        yield server


def at_alpaca(symbol):
    return symbol.replace("-", ".")


class AccountAtAlpaca(Broker):
    """Plays a `World` through the stand-in, which has the only count of shares."""

    def __init__(self, world, server):
        super().__init__()
        self.world, self.server = world, server
        self.ways = [[1], [1], [1], [0.3, 0.7], [0.5], []]
        self.random = random.Random(0)
        # The stocks that have ended, and that a paper account has kept.
        self.written_off = set()
        self.is_staged = False
        server.set_prices(self.closes())

    def closes(self):
        return {at_alpaca(each.name): each.closes[-1] for each in self.world.stocks if each.is_trading}

    def take(self, day, evening):
        """Nothing is placed by hand. An order across zero takes two evenings, and so may the other legs."""
        wanted = self.wanted_by(day)
        self.is_staged = any(
            held * wanted.get(self.stock(name), 0) < 0 for name, held in self.shares().items()
        )
        self.is_all_known = self.is_all_known and not self.is_staged

    def unhedged(self, day):
        """The stocks in which it will hold other shares than the day's pairs want."""
        shares, wanted = self.once_filled(), self.wanted_by(day)
        return {stock for stock in shares | wanted if shares.get(stock) != wanted.get(stock)}

    def shares(self):
        return {symbol: float(shares) for symbol, shares in self.server.shares.items()}

    def once_filled(self):
        shares = once_filled(self.server, self.stock)
        return {stock: size for stock, size in shares.items() if stock not in self.written_off}

    def closes_what_it_holds(self, day, symbol):
        (order,) = self.server.open_orders(at_alpaca(symbol))
        return -1 <= order.left / self.server.shares[order.symbol] < 0

    def trade_session(self):
        for stock in self.world.stocks:
            for happening in todays_happenings(self.world, stock):
                self._book(at_alpaca(happening.table["symbol"]), happening)
        closes = self.closes()
        parts = {symbol: self.random.choice(self.ways) for symbol in closes}
        self.server.open_session(
            {name: close * 1.001 for name, close in closes.items()}, self.world.today, parts
        )
        self.server.close_session(closes, parts)

    def profit(self):
        self.server.set_prices(self.closes())
        return float(self.server.equity) - SETTINGS["cash"]

    def _book(self, symbol, happening):
        table = happening.table
        if table.get("split", 1) != 1:
            self.server.split(symbol, table["split"])
        elif "dividend" in table:
            self.server.pay_dividend(symbol, table["dividend"], self.world.today.date())
        elif "renamed" in table:
            self.server.rename(symbol, table["renamed"])
        elif "cash" in table:
            self.server.buy_out(symbol, table["cash"])
            self.written_off.add(self.stock(symbol))


class TraderAtAlpaca(TraderWithCash):
    """Types nothing but the list. Another's order rests in the account throughout."""

    @initialize(
        seed=st.integers(0, 9999),
        fill=st.sampled_from(["next-open", "next-close"]),
        page_size=st.sampled_from([2, 100]),
        applies_actions=st.booleans(),
    )
    def begin(self, seed, fill, page_size, applies_actions):
        self.open_folder(seed, {"fill": fill, "calendar": "XNYS"})
        self.exits = ExitStack()
        self.server = server = self.exits.enter_context(connected(cash=SETTINGS["cash"], prices={"ELSE": 5}))
        server.page_size, server.slippage, server.leverage = page_size, 0.0005, 10
        server.applies_actions = applies_actions
        server.holidays = set(HOLIDAYS.date)
        self.anothers = server.place_by_hand("ELSE", 1)
        self.broker = AccountAtAlpaca(self.world, server)
        self.watch()

    @rule(faults=st.lists(FAULTS, min_size=1, max_size=3), next_day=st.booleans(), is_run_again=st.booleans())
    def meet_faults(self, faults, next_day, is_run_again):
        if next_day:
            self.next_weekday()
        elif self.pairs:
            self.pairs.pop()  # That withdraws any entry that it has just been sent.
        for fault, method, times, skip in faults:
            self.server.fail(fault, method, times=times, skip=skip)
        self.watch_in_trouble()
        self.server.heal()
        if is_run_again:
            self.watch()

    @rule(stock=STOCKS, trouble=st.sampled_from(["refused", "unshortable", "hard_to_borrow", "untradable"]))
    def be_refused_a_stock(self, stock, trouble):
        self.next_weekday()
        self.trade()
        getattr(self.server, trouble).add(at_alpaca(self.world.stocks[stock].name))
        self.watch()
        getattr(self.server, trouble).discard(at_alpaca(self.world.stocks[stock].name))

    @rule(stock=STOCKS, evenings=st.integers(1, 2))
    def lose_a_borrow_overnight(self, stock, evenings):
        self.trade()
        self.server.lose_borrow(at_alpaca(self.world.stocks[stock].name))
        self.watch_each_evening(evenings)
        self.server.hard_to_borrow.clear()

    @rule(seconds=st.sampled_from([5, 100]), after_orders=st.integers(1, 2))
    def meet_an_outage(self, seconds, after_orders):
        self.next_weekday()
        self.trade()
        self.server.go_down(seconds, after_orders)
        self.watch()
        self.server.heal()

    def teardown(self):
        if hasattr(self, "broker"):
            with self.exits:
                self.broker.ways = [[1]]
                self.trade()
                self.broker.written_off |= set(map(self.broker.stock, self.server.untradable))
                self.broker.wanted_by = self._wanted_but_for_the_written_off
                super().teardown()
                assert self.anothers.is_open

    def _wanted_but_for_the_written_off(self, day):
        wanted = Broker.wanted_by(self.broker, day)
        return {stock: size for stock, size in wanted.items() if stock not in self.broker.written_off}

    def watch_in_trouble(self):
        """A run that ends leaves both legs or neither, or else says what is exposed."""
        with suppress(Killed, rp.RobustPairsError):
            day = super().watch()
            is_plain = not any(each.needs_stating and not each.is_stated for each in self.happenings())
            if is_plain and not self.broker.is_staged and day.time == self.world.today:
                assert self.broker.unhedged(day) <= set(map(self.broker.stock, day.exposed["symbol"]))

    def run(self, **keywords):
        self.server.set_time(self.world.today + pd.Timedelta(hours=19, minutes=30))
        return rp.watch(self.list, connect="alpaca", send=True, **keywords)

    def watch(self, prices=None):
        day = super().watch(prices)
        assert day.real.profit is not None
        is_all_stated = all(each.is_stated or not each.needs_stating for each in self.happenings())
        if is_all_stated and not self.broker.is_staged and prices is None:
            assert legs_alone(self.server, day, self.broker.stock) == {}
        if self.broker.is_all_known and day.time == self.world.today:
            parts = day.real.reconciliation
            assert parts["other"] == pytest.approx(0, abs=CENT)
            if self.server.applies_actions:
                assert day.real.profit == pytest.approx(self.broker.profit(), abs=CENT)
        return day


@pytest.mark.parametrize(("stories", "steps"), [(2, 10), pytest.param(15, 20, marks=pytest.mark.slow)])
def test_the_three_laws_hold_whatever_is_lost_refused_or_killed(stories, steps):
    run_state_machine_as_test(
        TraderAtAlpaca, settings=settings(max_examples=stories, stateful_step_count=steps)
    )


@pytest.mark.slow
def test_half_a_year_of_large_caps_leaves_the_realised_profit_at_the_stand_ins_equity(shared, tmp_path):
    closes = pd.read_csv(shared("prices") / "universe_us_largecap.csv", index_col=0, parse_dates=True)
    legs = [("KO", "PEP"), ("V", "MA"), ("XOM", "CVX"), ("COP", "CVX"), ("JPM", "BRK-B"), ("GS", "JPM")]
    closes = closes.loc["2022-07":"2024-06", sorted({symbol for pair in legs for symbol in pair})]
    rule = {"preset": "statarb", "entry": 1.0, "whole_shares": True, "calendar": "XNYS", "cash": 200_000}
    (tmp_path / "pairs.toml").write_text(toml(rule, [{"y": y, "x": x} for y, x in legs]))
    with connected(cash=200_000) as server:
        server.slippage, server.page_size = 0.0004, 7
        for date, row in closes.rename(columns=at_alpaca).loc["2024":].iterrows():
            server.open_session((row * 1.001).to_dict(), date, parts={"CVX": [0.5, 0.5]})
            server.close_session(row.to_dict())
            server.set_time(date + pd.Timedelta(hours=18))
            prices = with_opens(closes.loc[:date])
            day = rp.watch(tmp_path / "pairs.toml", data=prices, connect="alpaca", send=True)
            assert day.real.equity == pytest.approx(float(server.equity), abs=CENT), date
    assert len(day.fills) == len(server.fills) > 50
    assert day.real.slippage == pytest.approx(0.0004, abs=1e-9)


@pytest.mark.parametrize("status", [None, 401, 500])
def test_no_key_or_address_reaches_a_file_a_page_a_log_or_the_terminal(cli, tmp_path, caplog, status):
    def echo(call):
        if status and (call.method == "POST" or status == 401):
            call.status, call.reply = status, {"message": " ".join(call.headers.values())}

    world = World(0)
    world.prices().to_csv(tmp_path / "prices.csv")
    rule = SETTINGS | {"data": "prices.csv", "entry": 0.01, "whole_shares": True, "calendar": "XNYS"}
    (tmp_path / "pairs.toml").write_text(toml(rule, [{"y": "AAA", "x": "CCC"}]))
    caplog.set_level(logging.DEBUG)
    with connected(cash=SETTINGS["cash"], now=world.today + pd.Timedelta(hours=20)) as server:
        server.set_prices(world.prices().iloc[-1].to_dict())
        server.refused, server.after = {"CCC"} if status else set(), echo
        shown = [
            cli("watch", "pairs.toml", "--connect", "alpaca", "--send", *more) for more in ([], ["--json"])
        ]
        secrets = (KEY_ID, SECRET_KEY, server.environment["APCA_API_BASE_URL"].removeprefix("http://"))
    assert any(call.method == "POST" for call in server.calls) == (status != 401)
    files = [path.read_bytes().decode(errors="replace") for path in tmp_path.rglob("*") if path.is_file()]
    everything = "".join("".join([*files, *(out + err for _, out, err in shown), caplog.text]).split())
    assert [secret for secret in secrets if secret in everything] == []
