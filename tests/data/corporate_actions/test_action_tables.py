"""--actions: reading the table, and applying each event in it once."""

import gzip
import json

import numpy as np
import pandas as pd
import pytest

import robustpairs as rp
from robustpairs.data import load_pair, load_universe
from robustpairs.data.corporate_actions.record import EventRecord
from tests.data.corporate_actions.test_actions import DAYS, stock

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
TEXT = """\
symbol,date,split,dividend,renamed,cash,merged,ratio
PFC,2023-09-21,1.25,,,,,
ITC,2025-01-16,,26.5,,,,
ZOMATO,2025-04-19,,,ETERNAL,,,
HDFC,2023-07-13,,,,2,HDFCBANK,1.68
"""
STATED = [
    {"symbol": "PFC", "date": "2023-09-21", "split": 1.25},
    {"symbol": "ITC", "date": "2025-01-16", "dividend": 26.5},
    {"symbol": "ZOMATO", "date": "2025-04-19", "renamed": "ETERNAL"},
    {"symbol": "HDFC", "date": "2023-07-13", "merged": "HDFCBANK", "ratio": 1.68, "cash": 2},
]
FRAME = pd.DataFrame(STATED).assign(date=lambda frame: pd.to_datetime(frame["date"]))
SAVED = {
    "plain": lambda path: path.write_text(TEXT),
    "german": lambda path: FRAME.to_csv(path, sep=";", decimal=",", date_format="%d.%m.%Y", index=False),
    "utf-16": lambda path: FRAME.to_csv(path, sep="\t", encoding="utf-16", na_rep="NaN"),
    "short rows": lambda path: path.write_text("\n".join(row.rstrip(",") for row in TEXT.splitlines())),
    "titled": lambda path: path.write_text("Our events\n\n" + TEXT.replace("symbol,date", "Symbol, Date")),
    "blank lines": lambda path: path.write_text(TEXT.replace("\n", "\r\n\r\n"), encoding="utf-8-sig"),
    "twice over": lambda path: pd.concat([FRAME, FRAME]).assign(note="seen").to_csv(path),
    "gzip": lambda path: path.write_bytes(gzip.compress(TEXT.encode())),
    "parquet": lambda path: FRAME.set_index("symbol").to_parquet(path),
    "feather": lambda path: FRAME.astype({"ratio": "float32"}).to_feather(path),
    "workbook": lambda path: FRAME.to_excel(path, index=False, engine="openpyxl"),
    "json": lambda path: path.write_text(json.dumps(STATED)),
    "json by column": lambda path: FRAME.to_json(path, date_format="iso"),
}


def stated(actions, *symbols):
    events = EventRecord(actions).events
    return [event.table() for symbol in symbols for event in events.of(symbol)]


@pytest.mark.parametrize("save", SAVED.values(), ids=SAVED)
def test_our_columns_are_read_however_they_were_saved(tmp_path, save):
    save(path := tmp_path / "actions.xlsx")
    assert stated(path, "pfc", "ITC", "ETERNAL", "HDFC") == STATED


def test_a_dataframe_is_read_and_a_header_alone_states_nothing(write):
    assert stated(FRAME, "PFC", "ITC", "ZOMATO", "HDFC") == STATED
    assert stated(write(TEXT.splitlines()[0]), "PFC") == stated(FRAME[:0], "PFC") == []


def test_polygons_tables_are_read_from_a_folder_or_from_one_file(tmp_path):
    splits = [{"execution_date": "2021-08-02", "id": "a", "split_from": 8, "split_to": 1, "ticker": "GE"}]
    paid = {"cash_amount": 0.25, "dividend_type": "CD", "ex_dividend_date": "2021-09-24", "ticker": "GE"}
    dividends = [paid, paid, paid | {"dividend_type": "SC"}, paid | {"ticker": "KO", "cash_amount": -1}]
    dividends += [paid | {"ticker": "CpK", "currency": "USD"}, paid | {"cash_amount": 9, "currency": "JPY"}]
    (tmp_path / "splits").mkdir()
    (tmp_path / "splits" / "1.json").write_text(json.dumps({"results": splits, "status": "OK"}))
    (tmp_path / "last page.json").write_text(json.dumps({"results": [], "status": "OK"}))
    pd.DataFrame(dividends).assign(pay_date="2021-10-25").to_csv(tmp_path / "dividends.csv")
    expected = [
        {"symbol": "GE", "date": "2021-08-02", "split": 0.125},
        {"symbol": "GE", "date": "2021-09-24", "dividend": 0.5},
    ]
    assert stated(tmp_path, "GE") == stated(pd.DataFrame(splits + dividends), "GE") == expected
    assert (len(stated(tmp_path, "C-PK")), stated(tmp_path, "CPK")) == (1, [])


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("KO,2023-09-31,2,,,,,", r"Row 6 of 'actions.csv', for 'KO', has date = '2023-09-31'"),
        ("KO,,2,,,,,", "Row 6 .* has date = ''"),
        ("KO,2023-09-21,two,,,,,", "Row 6 .* has split = 'two'"),
        ("KO,2023-09-21,1:1,,,,,", "Row 6 .* has split = '1:1'"),
        ("KO,2023-09-21,0,,,,,", "Row 6 .* a number above 0"),
        ("KO,2023-09-21,,-1,,,,", "Row 6 .* has dividend = -1"),
        ("KO,2023-09-21,,,,,,", "Row 6 .* only a symbol and a date"),
        ("KO,2023-09-21,,,,,PEP,", "Row 6 .* has merged but no ratio"),
        ("KO,2023-09-21,,,,,,2", "Row 6 .* has ratio but no merged"),
        ("KO,2023-09-21,,,,,ko,2", "Row 6 .* into itself"),
        ("KO,2023-09-21,,1,5,,,,2", "Row 6 has more cells"),
        (",2023-09-21,2,,,,,", "Row 6 has no symbol"),
        ("KO,2023-09-21,2,,,,,\nKO,2023-09-21,3,,,,,", "split = 3.0 for 'KO' on 2023-09-21 .* contradicts"),
        ("KO,2023-09-21,,,,5,PEP,2\nKO,2023-09-22,3,,,,,", "which ended the symbol"),
    ],
)
def test_a_mistyped_or_contradictory_row_is_named(write, row, message):
    with pytest.raises(rp.RobustPairsError, match=message):
        load_universe(
            closes("close").rename(columns={"A": "KO"}), actions=write(f"{TEXT}{row}\n", "actions.csv")
        )


def test_a_mistyped_row_of_another_symbol_is_passed_over(write):
    assert stated(write(f"{TEXT}KO,soon,two,,,,,\n"), "PFC") == STATED[:1]


@pytest.mark.parametrize("header", ["Ticker,Ex Date,Ratio", "symbol,date,close", "symbol,date,splits"])
def test_another_layout_is_shown_ours(write, header):
    with pytest.raises(rp.RobustPairsError, match="symbol,date,split,dividend,renamed,cash,merged,ratio"):
        EventRecord(write(f"{header}\nKO,2023-09-21,2\n"))


STOCKS = {
    "A": stock(1, splits={100: 2, 300: 1.05}, paid=(40, 400)),
    "B": stock(2, paid=(70,)),
    "C": stock(3, splits={200: 0.1}, paid=range(10, 500, 42)),
    "D": stock(4),
}
ACTIONS = pd.concat(STOCKS, names=["symbol"]).query("dividend > 0 or split != 1")[["split", "dividend"]]


def closes(column):
    return pd.DataFrame({name: frame[column] for name, frame in STOCKS.items()})


@pytest.mark.parametrize(("column", "raw"), [("close", False), ("close", True), ("adjusted", False)])
def test_each_event_is_applied_once_whether_or_not_the_prices_have_it(column, raw):
    universe = load_universe(closes(column), actions=ACTIONS, raw=raw)
    np.testing.assert_allclose(universe.closes, closes("adjusted"), rtol=1e-11)
    pair = load_pair("B", "A", data=closes(column), actions=ACTIONS, raw=raw, end=DAYS[90])
    np.testing.assert_allclose(pair.prices, closes("adjusted")[["B", "A"]][:91], rtol=1e-11)


def test_a_dividend_is_on_the_shares_of_its_day_though_the_prices_allow_for_a_later_split():
    splits_only = closes("close").assign(C=lambda frame: frame["C"] * np.where(DAYS[200] > DAYS, 10, 1))
    pair = load_pair("C", "D", data=splits_only, actions=ACTIONS)
    np.testing.assert_allclose(pair.prices["y"], STOCKS["C"]["adjusted"], rtol=1e-11)


def test_other_symbols_show_that_a_source_adjusts_for_splits_alone():
    payers = {f"P{seed}": stock(seed, paid=range(10, 500, 21)) for seed in (5, 6)} | {"A": STOCKS["A"]}
    actions = pd.concat(payers, names=["symbol"]).query("dividend > 0 or split != 1")[["split", "dividend"]]
    later_splits = {name: frame["split"].prod() / frame["split"].cumprod() for name, frame in payers.items()}
    prices = pd.DataFrame({name: frame["close"] / later_splits[name] for name, frame in payers.items()})
    np.testing.assert_allclose(load_universe(prices, actions=actions).closes["A"], STOCKS["A"]["adjusted"])


def test_an_event_that_the_price_file_states_too_is_applied_once():
    own = STOCKS["A"].drop(columns="adjusted").assign(symbol="A")
    pair = load_pair(own, STOCKS["D"]["close"], actions=ACTIONS, raw=True)
    np.testing.assert_allclose(pair.prices["y"], STOCKS["A"]["adjusted"], rtol=1e-11)


def test_two_names_are_one_symbol_and_a_merger_ends_one():
    prices = closes("adjusted")
    table = prices.assign(A=prices["A"][:250], NEW=prices["A"][250:])
    rows = [
        {"symbol": "A", "date": DAYS[250], "renamed": "NEW"},
        {"symbol": "B", "date": DAYS[400], "merged": "C", "ratio": 2},
    ]
    loaded = load_universe(table, actions=pd.DataFrame(rows)).closes
    assert list(loaded) == ["NEW", "B", "C", "D"]
    assert loaded["NEW"].tolist() == prices["A"].tolist()
    assert loaded["B"].last_valid_index() == DAYS[399]
    assert load_pair("NEW", "D", data=table, actions=pd.DataFrame(rows), end=DAYS[200]).y_name == "A"


@pytest.mark.parametrize("x", ["B", "C"])
def test_a_merger_that_is_stated_as_a_new_name_and_a_split_is_refused(x):
    rows = pd.DataFrame([{"symbol": "A", "date": DAYS[250], "renamed": "B", "split": 1.45}])
    with pytest.raises(rp.RobustPairsError, match="merged"):
        load_pair("A", x, data=closes("adjusted"), actions=rows)


def test_a_saved_run_loads_its_actions_again(write, tmp_path):
    prices, actions = write(closes("close").to_csv(), "p.csv"), write(ACTIONS.to_csv(), "a.csv")
    first = rp.backtest(y="A", x="C", data=prices, actions=actions, raw=True, filter="ols")
    again = rp.backtest(config=first.save(tmp_path).with_name("run.json"))
    assert again.metrics.total_return == first.metrics.total_return
    assert load_pair("A", "C", data=prices, actions=ACTIONS).source is None


@pytest.mark.parametrize(("bar", "split"), [(110, 1.25), (100, 12.5)], ids=["weeks out", "mistyped"])
def test_a_split_that_raw_prices_do_not_show_is_named(bar, split):
    prices = {
        name: stock(seed, splits={100: 1.25} if seed else ())["close"] for seed, name in enumerate("AB")
    }
    actions = pd.DataFrame({"symbol": "B", "date": [DAYS[bar]], "split": split})
    pair = load_pair("A", "B", data=pd.DataFrame(prices), actions=actions, raw=True)
    assert f"do not show the split of {split} on {DAYS[bar].date()}" in " ".join(pair.warnings)


@pytest.mark.parametrize("raw", [False, True])
@pytest.mark.parametrize("bars_out", [-5, -1, 2])
def test_a_misdated_split_is_applied_where_the_prices_show_it_and_no_other_symbol_is_touched(bars_out, raw):
    prices = closes("close")[["A", "B"]].assign(A=stock(1, splits={100: 4})["close"])
    rows = [
        {"symbol": "A", "date": DAYS[100 + bars_out], "split": 4},
        {"symbol": "B", "date": DAYS[70], "dividend": STOCKS["B"]["dividend"].sum()},
    ]
    pair = load_pair("A", "B", data=prices, actions=pd.DataFrame(rows), raw=raw)
    np.testing.assert_allclose(pair.prices["y"], stock(1, splits={100: 4})["adjusted"], rtol=1e-11)
    np.testing.assert_allclose(pair.prices["x"], STOCKS["B"]["adjusted"], rtol=1e-11)
    (doubt,) = [warning for warning in pair.warnings if "were adjusted for" not in warning]
    assert f"{DAYS[100 + bars_out]:%F}" in doubt
    assert f"{DAYS[100]:%F}" in doubt


def test_a_misdated_spin_off_is_found_and_so_is_a_small_split_of_raw_prices():
    truth = stock(1)["close"]
    prices = pd.DataFrame(
        {"A": truth / np.where(DAYS[100] > DAYS, 0.7, 1), "B": stock(2, {200: 1.1})["close"]}
    )
    rows = [
        {"symbol": "A", "date": DAYS[102], "dividend": 0.3 * prices["A"].iloc[99]},
        {"symbol": "B", "date": DAYS[199], "split": 1.1},
    ]
    pair = load_pair("A", "B", data=prices, actions=pd.DataFrame(rows), raw=True)
    np.testing.assert_allclose(
        pair.prices, np.transpose([truth, stock(2, {200: 1.1})["adjusted"]]), rtol=1e-11
    )


@pytest.mark.parametrize("other", [{"split": 4}, {"split": 1}], ids=["stated twice", "a real move"])
def test_a_split_is_not_moved_to_a_jump_that_another_row_accounts_for(other):
    frame = stock(1, splits={100: 4})
    rows = [{"symbol": "A", "date": DAYS[99], "split": 4}, {"symbol": "A", "date": DAYS[100], **other}]
    found = rp.read_prices(frame["close"].rename("A"), actions=pd.DataFrame(rows))["close"]
    np.testing.assert_allclose(found, frame["adjusted" if other["split"] == 4 else "close"], rtol=1e-11)


@pytest.mark.parametrize(
    ("priced", "tabled"),
    [
        ("PFC", "PFC.NS"),
        ("PFC.NS", "PFC"),
        ("PFC.NS", "PFC.BO"),
        ("PFC", "NSE:PFC"),
        ("PFC", "PFC-EQ"),
        ("KO", "KO."),
    ],
)
def test_a_row_under_another_spelling_is_named_and_its_raw_fall_stays_suspect(priced, tabled):
    prices = pd.DataFrame({priced: stock(1, splits={100: 1.25})["close"], "D": STOCKS["D"]["close"]})
    loading = {
        "data": prices,
        "raw": True,
        "actions": pd.DataFrame({"symbol": [tabled], "date": DAYS[100], "split": 1.25}),
    }
    for loaded in (load_pair(priced, "D", **loading), load_universe(None, **loading)):
        assert sum(f"rows for {tabled}" in warning.replace("'", "") for warning in loaded.warnings) == 1
        assert [jump.time for jump in loaded.jumps[priced]] == [DAYS[100]]


@pytest.mark.parametrize(("priced", "tabled"), [("BRK-A", "BRK.B"), ("BAC", "BAC-PL"), ("BHP.L", "BHP.AX")])
def test_a_row_of_another_class_or_country_is_another_stocks(priced, tabled):
    actions = pd.DataFrame({"symbol": [tabled], "date": DAYS[100], "split": 2})
    assert (
        load_pair(STOCKS["B"]["close"].rename(priced), STOCKS["D"]["close"], actions=actions).warnings == ()
    )
