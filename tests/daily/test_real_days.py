"""What real days bring: repeats, gaps, restatements, missing bars and edits."""

import json
from pathlib import Path

import pandas as pd
import pytest

import robustpairs as rp
from robustpairs.data.sources import yahoo
from robustpairs.data.sources.resolver import Resolver
from tests.daily.desk import PAIRS, SETTINGS, has_an_entry, holds_the_first, orders_of, said, toml

SAME = ["zscore", "position", "order", "equity", "trade_profit"]


def test_a_second_run_gives_the_same_orders_and_changes_nothing(desk):
    bar, day = desk.until(has_an_entry)
    before, again = desk.journal.read_bytes(), desk.watch(bar)
    pd.testing.assert_frame_equal(again.orders, day.orders)
    pd.testing.assert_frame_equal(again.pairs, day.pairs)
    assert desk.journal.read_bytes() == before
    assert ("do not place an order twice" in said(again), "twice" in said(day)) == (True, False)


def test_after_missed_days_the_last_orders_are_filled_when_due_and_nothing_else(desk):
    desk.write_list(PAIRS[:1], stop_bars=2, slippage=0.001)
    bar, day = desk.until(has_an_entry)
    later, fills = desk.watch(bar + 9), desk.table("fills")
    assert dict(zip(fills["symbol"], fills["shares"], strict=True)) == orders_of(day)
    assert set(fills["time"]) == {str(desk.days[bar + 1].date())}
    worse = 1 + 0.001 * fills["shares"] / fills["shares"].abs()
    assert fills["price"].tolist() == pytest.approx(
        (desk.prices.iloc[bar + 1, :2].to_numpy() * worse).tolist()
    )
    # The stop came due in the gap, and is acted on only now.
    assert (later.pairs["age"].item(), orders_of(later)) == (
        8,
        {name: -size for name, size in orders_of(day).items()},
    )
    assert desk.table("bars")["decision"].tail(9).notna().tolist() == [False] * 8 + [True]
    assert "Nothing was decided for 8 missed bars" in said(later)


@pytest.mark.slow
@pytest.mark.parametrize("when", [has_an_entry, holds_the_first], ids=["ordered", "held"])
@pytest.mark.parametrize(
    ("symbol", "split", "words"),
    [
        ("S00", 2, "2-for-1"),
        ("S01", 1.5, "1.5-for-1"),
        ("S00", 0.1, "1-for-10"),
    ],
)
def test_shares_follow_a_split_and_nothing_else_comes_of_it(desk, control, when, symbol, split, words):
    (bar, _), _ = desk.until(when), control.until(when)
    entries = desk.table("bars")
    desk.write_prices(desk.prices.assign(**{symbol: desk.prices[symbol] / split}))
    for later in range(bar + 1, bar + 5):
        day, usual = desk.watch(later), control.watch(later)
        pd.testing.assert_frame_equal(day.pairs[SAME], usual.pairs[SAME], rtol=1e-9)
        assert orders_of(day) == pytest.approx(
            {name: size * split ** (name == symbol) for name, size in orders_of(usual).items()}
        )
        leg = "shares_y" if symbol == "S00" else "shares_x"
        assert day.pairs[leg][0] == pytest.approx(usual.pairs[leg][0] * split)
        assert (f"as by a {words} split" in said(day)) == (later == bar + 1)
        if symbol == "S00":  # which no other pair trades
            assert ("counts as one for" in said(day)) == (later == bar + 1 and when is has_an_entry)
    pd.testing.assert_frame_equal(desk.table("bars")[: len(entries)], entries)


@pytest.mark.parametrize(("split", "correction"), [(2, 1.003), (0.125, 0.95)])
def test_a_split_is_told_from_a_correction_that_comes_with_it(desk, split, correction):
    bar, before = desk.until(holds_the_first)
    desk.prices["S00"] /= split
    desk.prices.iloc[bar, 0] *= correction
    desk.write_prices()
    assert desk.watch(bar).pairs["shares_y"][0] == pytest.approx(split * before.pairs["shares_y"][0])


def test_a_dividend_is_cash_and_no_signal(desk, control):
    (bar, before), _ = desk.until(holds_the_first), control.until(holds_the_first)
    shares, (old, next_) = before.pairs["shares_y"][0], desk.prices["S00"].iloc[bar : bar + 2]
    desk.write_prices(desk.prices.assign(S00=desk.prices["S00"] * 0.98))
    assert desk.watch(bar).equity.iloc[-1] == before.equity.iloc[-1]
    day, usual = desk.watch(bar + 1), control.watch(bar + 1)
    assert (day.pairs["shares_y"][0], day.pairs["zscore"][0]) == (
        shares,
        pytest.approx(usual.pairs["zscore"][0]),
    )
    # A holder has the dividend, and the move from the last close as it was printed.
    earned = shares * (0.02 * old + 0.98 * next_ - old)
    assert day.equity.iloc[-1] - earned == pytest.approx(usual.equity.iloc[-1] - shares * (next_ - old))
    assert "as by a dividend" in " ".join(desk.table("events")["event"])


def test_a_split_that_the_vendor_adjusts_a_day_late_is_put_right(desk, control):
    for each in (desk, control):
        each.write_list(PAIRS[:1], exit=-1e6)  # it stays in
    (bar, _), _ = desk.until(holds_the_first), control.until(holds_the_first)
    halved = desk.prices.assign(S00=desk.prices["S00"] / 2)
    desk.write_prices(pd.concat([desk.prices[: bar + 1], halved[bar + 1 :]]))
    assert "unadjusted split" in said(desk.watch(bar + 1))
    desk.write_prices(halved)
    day, usual = desk.watch(bar + 2), control.watch(bar + 2)
    pd.testing.assert_frame_equal(day.pairs[SAME], usual.pairs[SAME], rtol=1e-9)
    assert day.pairs["shares_y"][0] == 2 * usual.pairs["shares_y"][0]


def test_a_corrected_close_is_no_dividend(desk, control):
    (bar, _), _ = desk.until(holds_the_first), control.until(holds_the_first)
    desk.prices.iloc[bar, 0] *= 0.97
    desk.write_prices()
    day = desk.watch(bar + 1)
    assert day.equity.iloc[-1] == pytest.approx(control.watch(bar + 1).equity.iloc[-1])
    assert f"S00's close of {desk.days[bar].date()} was corrected" in said(day)
    assert "by -3.00%" in said(day)


def test_a_leg_with_no_new_bar_gets_no_order_and_the_exit_status_says_so(desk, control, cli):
    bar = 30
    for each in (desk, control):
        each.write_list(entry=0.01, stop_bars=1)  # so that both pairs have an order on that bar
        each.watch(bar - 2)
    usual = control.watch(bar)
    assert usual.pairs["order"].all()
    desk.write_prices(desk.prices.assign(S02=desk.prices["S02"][:bar]))
    status, out, _ = cli("watch", desk.list, "--end", desk.days[bar].date(), "--json")
    day = json.loads(out)
    assert (status, list(day["skipped"]), "S02 has no bar for" in day["pairs"][1]["problem"]) == (
        3,
        ["S02/S01"],
        True,
    )
    assert [order["shares"] for order in day["orders"]] == usual.pairs.loc[0, ["order_y", "order_x"]].tolist()

    desk.write_prices()  # the bar comes after all
    status, out, _ = cli("watch", desk.list, "--end", desk.days[bar].date())
    saved = pd.read_csv(out.rpartition("Orders: ")[2].strip())
    assert (status, dict(zip(saved["symbol"], saved["shares"], strict=True))) == (
        0,
        pytest.approx(orders_of(usual)),
    )
    assert desk.table("days")["profit"].tolist() == control.table("days")["profit"].tolist()


def test_orders_are_not_given_again_on_a_day_when_the_file_was_not_updated(desk, monkeypatch, in_utc):
    friday = desk.days[36]
    desk.write_list(entry=0.01)
    desk.write_prices(desk.prices[:friday])
    for hours, ordered in ((18, True), (40, True), (80, True), (90, False)):  # up to Monday evening
        monkeypatch.setattr(
            "robustpairs.daily.sessions.read_clock", lambda hours=hours: friday + pd.Timedelta(hours=hours)
        )
        day = rp.watch(desk.list)
        assert (len(day.orders) > 0, not day.skipped) == (ordered, ordered)
    assert rp.watch(desk.list, end=friday + pd.Timedelta(days=2)).skipped == {}
    assert "no new bar since" in said(desk.watch(37))


def test_a_market_that_trades_at_weekends_is_overdue_on_saturday(desk):
    desk.write_prices(desk.prices.set_axis(pd.date_range(end="2024-03-08", periods=90, name="Date")))
    assert [bool(rp.watch(desk.list, end=f"2024-03-{day}").skipped) for day in ("08", "09")] == [False, True]


def test_a_misdated_row_stops_its_own_pairs_and_no_day_is_lost(desk):
    desk.watch(80)
    desk.write_prices(
        pd.concat([desk.prices, pd.DataFrame({"S02": 50.0}, pd.DatetimeIndex(["2191-01-03"], name="Date"))])
    )
    day = rp.watch(desk.list)
    assert (day.time, "in the future" in day.skipped["S02/S01"]) == (desk.days[-1], True)
    desk.write_prices()
    assert rp.watch(desk.list).skipped == {}


def test_a_failed_download_stops_only_its_own_pairs(desk, monkeypatch):
    asked, down = [], set()

    def download(ticker, window, interval, refresh):
        asked.append((ticker, window.start, refresh))
        if ticker in down:
            raise yahoo.YahooUnavailableError("Yahoo could not be reached.")
        return Resolver({"data": desk.prices}).history(ticker, ticker).within(window)

    monkeypatch.setattr(yahoo, "download", download)
    desk.list.write_text(toml({name: value for name, value in SETTINGS.items() if name != "data"}, PAIRS))
    bar, before = desk.until(holds_the_first)
    down.add("S00")
    asked.clear()
    day = desk.watch(bar + 1)
    assert asked == [
        (ticker, desk.days[0], True) for ticker in ("S00", "S01", "S02")
    ]  # once each, from a fixed start
    assert day.skipped == {"S00/S01": "Yahoo could not be reached"}
    assert (day.pairs["shares_y"][0], day.pairs["time"][1]) == (
        before.pairs["shares_y"][0],
        desk.days[bar + 1],
    )


@pytest.mark.parametrize("same_day", [False, True])
@pytest.mark.parametrize("priced", [True, False])
def test_a_removed_pair_is_closed_and_a_new_one_starts_flat(desk, same_day, priced):
    bar, before = desk.until(holds_the_first)
    bar += not same_day
    desk.write_list([PAIRS[1], {"y": "S03", "x": "S02"}])
    desk.write_prices(desk.prices if priced else desk.prices.drop(columns="S00"))
    day = desk.watch(bar)
    assert day.pairs["y"].tolist() == ["S02", "S03", "S00"]
    assert (day.pairs["position"][1], day.pairs["order"][2], day.skipped) == ("flat", "removed", {})
    assert orders_of(day)["S00"] == -before.pairs["shares_y"][0]
    assert orders_of(desk.watch(bar)) == orders_of(day)

    closed = desk.watch(bar + 1)
    assert "missed" not in said(closed)
    assert (
        orders_of(desk.watch(bar + 1, holdings={"S00": 7}))["S00"] == -7
    )  # its closing order filled in part
    after = desk.watch(bar + 2)
    assert (closed.pairs["position"][2], "S00" in orders_of(closed), len(after.pairs)) == ("flat", False, 2)
    assert desk.table("fills").query("symbol == 'S00'")["shares"].sum() == pytest.approx(0, abs=1e-9)
    assert after.equity.iloc[-1] == pytest.approx(
        20_000 + after.pairs["profit"].sum() + closed.pairs["profit"][2]
    )


def test_new_settings_keep_the_position_and_the_order_as_printed(desk):
    bar, day = desk.until(has_an_entry)
    desk.write_list(PAIRS[::-1], fill="close", cash=50_000, exit=-1e6)
    assert orders_of(desk.watch(bar)) == orders_of(day)
    later = desk.watch(bar + 1)
    assert later.pairs["shares_y"][1] == day.pairs["order_y"][0]
    assert "Its settings changed: exit, fill" in said(later)
    assert abs(later.equity.iloc[-1] - 50_000) < 1000  # a deposit is no profit


@pytest.mark.parametrize(
    "text",
    [
        "symbol,shares\nS00,1200\nS01,-5\nTSLA,7\n",
        '\ufeff"Positions as of 4:00 PM"\n\n"Symbol","Name","Qty (Quantity)"\n'
        's00,"A, Inc","1,000"\nS00,A,200\nS01,B,(5)\nCash,,--\n',
        "Ticker;Side;Quantity\r\nS00;Long;1.200,0\r\nS01;Short;5\r\n",
        "S00\t1200\nS01\t-5\n",
        "Instrument,Units,Position Type\nS00.US,1200,Buy\nNYSE:S01,5,Sell Short\n",
    ],
    ids=["plain", "lots and notes", "sides", "no header", "exchanges"],
)
def test_holdings_are_brought_to_the_target(desk, text):
    bar, day = desk.until(has_an_entry)
    path, before, pairs = desk.list.with_name("held.csv"), desk.contents(), day.pairs
    path.write_text(text, encoding="utf-8", newline="")
    targets = {leg: pairs[f"shares_{leg}"] + pairs[f"order_{leg}"] for leg in "yx"}
    wanted = {"S00": targets["y"][0] - 1200, "S01": targets["x"].sum() + 5, "S02": targets["y"][1]}
    assert orders_of(desk.watch(bar, holdings=path)) == pytest.approx(
        {name: size for name, size in wanted.items() if size}
    )
    assert desk.contents() == before


def test_holdings_that_match_add_nothing(desk):
    bar, day = desk.until(lambda day: holds_the_first(day) and day.orders.empty)
    held = {
        "S00": day.pairs["shares_y"][0],
        "S02": day.pairs["shares_y"][1],
        "S01": day.pairs["shares_x"].sum(),
    }
    assert desk.watch(bar, holdings={name: round(size, 4) for name, size in held.items()}).orders.empty
    assert "no row for 'S00'" in said(desk.watch(bar, holdings={"S01": 1, "S02": 1}))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "It is empty"),
        ("a,b,c\n1,2,3\n", "No columns of symbols"),
        ("symbol,shares\nS00,many\n", "'many' shares of 'S00'"),
        ("symbol,shares\nS00,1,526\n", "'S00, 1, 526' shares of 'S00'"),
    ],
)
def test_unreadable_holdings_are_refused_before_anything_is_entered(desk, text, message, tmp_path):
    Path(tmp_path / "held.csv").write_text(text)
    with pytest.raises(rp.RobustPairsError, match=message):
        desk.watch(30, holdings=tmp_path / "held.csv")
    assert sorted(path.name for path in desk.list.parent.iterdir()) == ["pairs.toml", "prices.csv"]


def test_a_parquet_file_gives_the_same_days_though_only_the_needed_symbols_are_read(desk, control):
    desk.prices.to_parquet(desk.list.with_name("prices.parquet"))
    desk.write_list(data="prices.parquet")
    (bar, _), _ = desk.until(holds_the_first), control.until(holds_the_first)
    desk.write_list(PAIRS[1:], data="prices.parquet")  # S00 is now known only to the journal.
    control.write_list(PAIRS[1:])
    pd.testing.assert_frame_equal(desk.watch(bar + 1).pairs, control.watch(bar + 1).pairs)


def test_a_list_from_stooq_goes_on_with_yahoos_prices_once_its_data_line_is_deleted(desk, monkeypatch):
    asked = []

    def download(ticker, window, interval, refresh):
        asked.append(ticker)
        return Resolver({"data": at_yahoo}).history(ticker, ticker).within(window)

    at_yahoo = desk.prices.rename(columns={"S00": "AAPL", "S01": "BRK-B"})
    desk.write_prices(at_yahoo.add_suffix(".US"))
    stays_in = [{"y": "AAPL.US", "x": "BRK-B.US", "exit": -1e6}]
    desk.write_list(stays_in)
    bar, before = desk.until(holds_the_first)
    monkeypatch.setattr(yahoo, "download", download)
    desk.list.write_text(toml({name: value for name, value in SETTINGS.items() if name != "data"}, stays_in))
    day = desk.watch(bar + 1)
    assert (sorted(asked), orders_of(day), day.skipped) == (["AAPL", "BRK-B"], {}, {})
    assert day.pairs["shares_y"].tolist() == before.pairs["shares_y"].tolist()
