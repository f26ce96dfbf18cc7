"""backtrader's private parts: all in one module, and still as that module expects them."""

import ast
import inspect
from pathlib import Path

import backtrader as bt
import pytest

from robustpairs.strategies.backtrader import internals
from tests.support import cerebro_of, market_of

CURE = "backtrader has changed: mend robustpairs/strategies/backtrader/internals.py"
METHODS = {
    (bt.brokers.BackBroker, "_execute"): ["order", "ago", "price", "cash", "position", "dtcoc"],
    (bt.brokers.BackBroker, "_try_exec"): ["order"],
    (bt.brokers.BackBroker, "_bracketize"): ["order", "cancel"],
    (bt.brokers.BackBroker, "_get_value"): ["datas", "lever"],
    (bt.brokers.BackBroker, "check_submitted"): [],
    (bt.Strategy, "_addnotification"): ["order", "quicknotify"],
    (bt.Strategy, "_notify"): ["qorders", "qtrades"],
    (bt.Strategy, "_periodset"): [],
    (bt.Strategy, "_clk_update"): [],
    (bt.Strategy, "_getminperstatus"): [],
    (bt.Strategy, "_next_observers"): ["minperstatus", "once"],
    (bt.Indicator, "_next"): [],
    (bt.Indicator, "_stage1"): [],
    (bt.Indicator, "_plotlabel"): [],
    (bt.feed.DataBase, "_tick_fill"): ["force"],
    (bt.feed.DataBase, "_tick_nullify"): [],
}
ATTRIBUTES = {
    "broker": "_fundshares submitted pending notifs cash positions",
    "feed": "_name _timeframe _tz _clone",
    "strategy": "_orderspending _tradespending _lineiterators _oldsync _dlens _minperiods _minperstatus",
    "indicator": "_owner _clock _minperiod _nextforce",
    "operation": "_datas _minperiod _idx lencount mode array bindings",
}


class Probe(bt.Strategy):
    def __init__(self):
        self.indicator = bt.ind.SMA(period=2)
        self.operation, self.events = self.indicator - 1, []

    def notify_cashvalue(self, cash, value):
        self.events.append("told")


def private_names(path):
    nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
    names = {node.attr for node in nodes if isinstance(node, ast.Attribute)}
    names |= {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
    return {name for name in names if name.startswith("_") and not name.startswith("__")}


@pytest.fixture(scope="module")
def live():
    cerebro = cerebro_of(market_of(1, 3, 1))
    cerebro.addstrategy(Probe)
    its_turn = cerebro.broker.next
    cerebro.broker.next = lambda: (its_turn(), cerebro.runningstrats[0].events.append("turn"))
    (strategy,) = cerebro.run()
    parts = {"broker": cerebro.broker, "feed": cerebro.datas[0], "strategy": strategy}
    return parts | {"indicator": strategy.indicator, "operation": strategy.operation}


def test_the_private_methods_take_the_same_arguments():
    found = {key: list(inspect.signature(getattr(*key)).parameters)[1:] for key in METHODS if hasattr(*key)}
    assert found == METHODS, CURE


def test_the_private_attributes_exist(live):
    missing = [
        name for part, names in ATTRIBUTES.items() for name in names.split() if not hasattr(live[part], name)
    ]
    assert missing == [], CURE


def test_the_broker_takes_its_turn_before_anyone_is_told_the_value(live):
    assert live["strategy"].events == ["turn", "told"] * 3, CURE


@pytest.mark.parametrize("options", [{}, {"preload": False}, {"oldsync": True}], ids=str)
def test_the_quicker_methods_do_what_backtraders_do(options):
    frames = market_of(1, 40, 3)
    if not options.get("oldsync"):
        frames["S01"], frames["S02"] = frames["S01"].drop(frames["S01"].index[5::7]), frames["S02"][4:]
    seen = []
    for base in (bt.Strategy, internals.StrategyBase):

        class Trades(base):
            def __init__(self):
                self.average, self.calls = bt.ind.SMA(self.data1, period=5), []

            def next(self):
                self.calls.append((len(self), self.datetime[0]))
                (self.sell if len(self) % 4 < 2 else self.buy)(self.data1)

        cerebro = cerebro_of(frames, runonce=False, **options)
        cerebro.addstrategy(Trades)
        (strategy,) = cerebro.run()
        lines = [list(line.array) for observer in strategy.getobservers() for line in observer.lines]
        seen.append((strategy.calls, str(lines)))
    assert seen[0] == seen[1], CURE


def test_only_one_module_uses_them_and_each_is_checked_above(live):
    theirs = {name for part in live.values() for name in (*vars(part), *dir(type(part)))}
    home = Path(internals.__file__)
    assert {path.name for path in home.parent.glob("*.py") if private_names(path) & theirs} == {home.name}
    checked = {name for _, name in METHODS} | set(" ".join(ATTRIBUTES.values()).split())
    assert private_names(home) & theirs <= checked
