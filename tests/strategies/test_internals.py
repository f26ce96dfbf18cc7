"""backtrader's private parts: all in one module, and still as that module expects them."""

import ast
import inspect
import re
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
    (bt.Indicator, "_stage1"): [],
    (bt.feed.DataBase, "_load"): [],
}
ATTRIBUTES = {
    "broker": ["_fundshares", "submitted", "pending", "notifs", "orders", "cash", "positions"],
    "feed": ["_name", "_timeframe", "_tz", "_tzinput", "_clone"],
    "strategy": ["_orderspending", "_tradespending", "_lineiterators"],
    "indicator": ["_owner", "_minperiod", "_nextforce"],
    "operation": ["_datas", "_minperiod", "mode"],
}


class Probe(bt.Strategy):
    def __init__(self):
        self.indicator = bt.ind.SMA(period=2)
        self.operation = self.indicator - 1
        self.events = []

    def notify_cashvalue(self, cash, value):
        self.events.append("told")


def private_names(path):
    nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
    names = {node.attr for node in nodes if isinstance(node, ast.Attribute)}
    names |= {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
    names |= {node.id for node in nodes if isinstance(node, ast.Name)}
    return {name for name in names if name.startswith("_") and not name.startswith("__")}


@pytest.fixture(scope="module")
def live():
    """One of each kind of object whose private parts we use, after a run."""
    cerebro = cerebro_of(market_of(1, 3, 1))
    cerebro.addstrategy(Probe)
    brokers_turn = cerebro.broker.next

    def noted_turn():
        brokers_turn()
        cerebro.runningstrats[0].events.append("turn")

    cerebro.broker.next = noted_turn
    (strategy,) = cerebro.run()
    return {
        "broker": cerebro.broker,
        "feed": cerebro.datas[0],
        "strategy": strategy,
        "indicator": strategy.indicator,
        "operation": strategy.operation,
    }


def test_the_private_methods_take_the_same_arguments():
    for (owner, name), arguments in METHODS.items():
        assert hasattr(owner, name), CURE
        assert list(inspect.signature(getattr(owner, name)).parameters) == ["self", *arguments], CURE


def test_the_private_attributes_exist(live):
    missing = [name for part, names in ATTRIBUTES.items() for name in names if not hasattr(live[part], name)]
    assert missing == [], CURE


def test_the_broker_takes_its_turn_before_anyone_is_told_the_value(live):
    assert live["strategy"].events == ["turn", "told"] * 3, CURE


@pytest.fixture(scope="module")
def used_by_file(live):
    """The private names of backtrader in each of our files that has any."""
    theirs = {name for part in live.values() for name in (*vars(part), *dir(type(part)))}
    used = {path.name: private_names(path) & theirs for path in Path(internals.__file__).parent.glob("*.py")}
    return {file: names for file, names in used.items() if names}


def test_only_one_module_uses_them_but_for_the_method_that_every_feed_defines(used_by_file):
    assert used_by_file.keys() == {"internals.py", "feed.py"}
    assert used_by_file["feed.py"] == {"_load"}


def test_each_one_in_use_is_checked_above(used_by_file):
    checked = {name for _, name in METHODS}.union(*ATTRIBUTES.values())
    assert set().union(*used_by_file.values()) <= checked


def test_the_manual_lists_exactly_those_in_use(used_by_file):
    manual = (Path(__file__).parents[2] / "docs" / "architecture.md").read_text(encoding="utf-8")
    section = manual.split("## Inside backtrader")[1].split("\n## ")[0]
    assert set(re.findall(r"`(_[a-z]\w*)`", section)) == set().union(*used_by_file.values())
