"""What the fills really made, worked out by hand."""

import json
import shlex
import sqlite3
from contextlib import closing

import pandas as pd
import pytest

import robustpairs as rp
from tests.daily.desk import PAIRS, orders_of, said
from tests.released.journals import copy_state
from tests.released.test_promises import HERE

STAYS_IN = {"entry": 0.01, "exit": -1e6, "whole_shares": True}
COLUMNS = ["date", "symbol", "shares", "price", "fee", "id"]


def table(*rows):
    return pd.DataFrame(rows, columns=COLUMNS[: len(rows[0]) if rows else None])


def filled(desk, day, bar, worse=0.0, fee=0.0):
    """Each of a day's tickets, filled whole at that bar's close."""
    rows = []
    for ticket in day.tickets.itertuples():
        side = 1 if ticket.action in ("buy", "cover") else -1
        price = desk.prices[ticket.symbol].iloc[bar] * (1 + side * worse)
        rows.append([desk.days[bar], ticket.symbol, side * ticket.quantity, price, fee, ticket.id])
    return rows


def test_the_gap_to_the_model_is_split_into_price_fees_and_shares_never_filled(desk):
    desk.write_list(PAIRS[:1], **STAYS_IN, commission=0.001, slippage=0.002, borrow_fee=0.05)
    y, x = filled(desk, desk.watch(30), 31, worse=0.005, fee=1.25)
    ordered, y[2] = y[2], y[2] / abs(y[2]) * 10
    day = desk.watch(34, fills=table(y, x), holdings={"S00": y[2], "S01": x[2]})

    quote, last = desk.prices.iloc[31], desk.prices.iloc[34]
    value = 10 * quote["S00"] + abs(x[2]) * quote["S01"]
    models_value = abs(ordered) * quote["S00"] + abs(x[2]) * quote["S01"]
    models_fees = 0.001 * (models_value + 0.002 * (ordered * quote["S00"] + x[2] * quote["S01"]))
    real = day.real
    assert real.profit == pytest.approx(y[2] * (last["S00"] - y[3]) + x[2] * (last["S01"] - x[3]) - 2.5)
    assert (real.slippage, real.commission) == pytest.approx((0.005, 2.5 / (10 * y[3] + abs(x[2]) * x[3])))
    assert real.gap["price"] == pytest.approx(0.002 * models_value - 0.005 * value)
    assert real.gap["fees"] == pytest.approx(models_fees - 2.5)
    assert real.gap["never_filled"] == pytest.approx((y[2] - ordered) * (last["S00"] - quote["S00"]))
    assert real.gap["financing"] > 0
    assert real.unfilled[["symbol", "shares", "filled"]].to_numpy().tolist() == [["S00", ordered, y[2]]]
    assert "too few fills to tell" in said(day)
    assert json.loads(json.dumps(day.to_dict()))["real"]["profit"] == real.profit


def test_fills_are_entered_once_change_no_order_and_are_matched_without_ids(desk, control):
    for each in (desk, control):
        each.write_list(PAIRS[:1], **STAYS_IN)
    control.watch(30)
    entry = desk.watch(30)
    rows = [row[:5] for row in filled(desk, entry, 31)]
    by_hand = [desk.days[32], "S00", 3, desk.prices["S00"].iloc[32], 0.0]
    assert desk.watch(31, fills=table(*rows, by_hand)).real.profit == pytest.approx(0)
    day = desk.watch(32, fills=table(rows[1], by_hand, [desk.days[32], "KO", 5, 60, 0]))
    assert day.fills["order"].tolist() == [*entry.tickets["id"], ""]
    assert (day.real.profit, list(day.real.mismatch)) == (None, ["S00"])
    assert orders_of(day) == orders_of(control.watch(32)) == {}
    assert all(
        words in said(day) for words in ("do not add up", "match no order", "1 in symbols not on the list")
    )
    assert len(desk.watch(33).fills) == 3


def test_fills_that_come_late_are_carried_through_a_split_a_dividend_and_a_new_name(desk):
    desk.write_list(PAIRS[:1], **STAYS_IN)
    y, x = filled(desk, desk.watch(30), 31, worse=0.001)
    desk.watch(31)
    desk.prices.iloc[33:, 0] /= 2
    desk.write_prices()
    events = [
        {"symbol": "S00", "date": str(desk.days[33].date()), "split": 2},
        {"symbol": "S01", "date": str(desk.days[34].date()), "dividend": 0.4},
        {"symbol": "S00", "date": str(desk.days[35].date()), "renamed": "NEW"},
    ]
    desk.write_list(PAIRS[:1], events, **STAYS_IN)
    desk.watch(33)
    real = desk.watch(36, fills=table(y, x)).real

    def by_hand(bar, split, dividend):
        close = desk.prices.iloc[bar]
        return y[2] * (split * close["S00"] - y[3]) + x[2] * (close["S01"] + dividend - x[3])

    assert real.profits.tolist() == pytest.approx(
        [0, by_hand(31, 1, 0), by_hand(33, 2, 0), by_hand(36, 2, 0.4)]
    )
    assert real.slippage == pytest.approx(0.001)


def test_a_fill_in_another_unit_is_shown_and_not_entered_so_that_it_can_be_put_right(desk):
    desk.write_list(PAIRS[:1], **STAYS_IN)
    y, x = filled(desk, desk.watch(30), 31)
    day = desk.watch(31, fills=table([*y[:3], 100 * y[3], *y[4:]], x))
    assert (day.real.profit, len(day.fills), "in another unit" in day.warnings[-1]) == (None, 2, True)
    day = desk.watch(31, fills=table(y, x))
    assert (day.real.profit, len(day.fills)) == (pytest.approx(0), 2)


def test_a_history_that_cannot_be_read_changes_nothing(desk):
    desk.watch(30)
    before = desk.journal.read_bytes()
    with pytest.raises(rp.RobustPairsError, match="many"):
        desk.watch(31, fills=table([desk.days[31], "S00", "many", 80, 0]))
    assert desk.journal.read_bytes() == before


def test_the_costs_get_an_interval_and_a_scan_that_tests_them(desk, cli):
    desk.write_list(PAIRS[:1], entry=0.01, exit=-1e6, rehedge=0.0, min_commission=1)
    rows, day = [], desk.watch(30)
    for bar in range(31, 60):
        rows += filled(desk, day, bar, worse=0.001 * (bar % 3))
        day = desk.watch(bar, fills=table(*rows) if bar == 59 else None)
    low, high = day.real.slippage_interval
    assert 0 < low < day.real.slippage < high < 0.002
    (command,) = [block.body for block in day._report.blocks if getattr(block, "style", "") == "command"]
    words = shlex.split(command)
    assert float(words[words.index("--slippage") + 1]) == pytest.approx(day.real.slippage, abs=1e-6)
    assert words[-4:] == ["--commission", "0", "--min-commission", "0"]
    assert "your fills" in [trace.name for trace in day.plot().data]


@pytest.mark.parametrize("release", ["e05fba9", "1bec06f"])
def test_a_released_journal_knows_the_costs_that_its_model_paid(release, tmp_path):
    """With no fill at all, what was never filled is the model's profit before every cost."""
    folder = copy_state(HERE / release / "journals" / "flat", tmp_path)
    day = rp.watch(
        folder / "pairs.toml", end=min(json.loads((folder / "days.json").read_text())), fills=table()
    )
    with closing(sqlite3.connect(day.journal)) as connection:
        assumed = connection.execute("SELECT time, symbol, shares FROM fills").fetchall()
    opens = (
        pd.read_csv(tmp_path / "prices.csv").rename(columns=str.lower).set_index(["date", "symbol"])["open"]
    )
    before_costs = -sum(shares * opens[time, symbol] for time, symbol, shares in assumed)
    assert day.real.gap["never_filled"] == pytest.approx(-before_costs) != -day.real.model_profit
