import json
import shlex

import numpy as np
import pandas as pd
import pytest

import robustpairs as rp
from robustpairs.runs.wording import reproduction
from tests.support import common_factor, for_python

QUICK = {"filter": "kalman", "warmup": 10, "window": 10, "formation": 80, "trading": 40, "resamples": 100}
SCREEN = QUICK | {"preset": "statarb", "rank_by": "distance", "top": 3, "placebos": 0}
WALKS = common_factor(0, 160, 8)
# The last bars of the two formation windows.
FIRST, SECOND = WALKS.index[[79, 119]]
HEADER = "ticker,start_date,end_date\n"


def long_table(closes=WALKS, **traded_values):
    """Each symbol trades 2e6 a bar, unless it is named."""
    values = pd.DataFrame(2e6, closes.index, closes.columns).assign(**traded_values)
    table = pd.DataFrame({"close": closes.stack(), "volume": (values / closes).stack()})
    return table.rename_axis(["date", "symbol"]).reset_index()


def legs(result):
    return set(result.pairs[["y", "x"]].to_numpy().ravel())


def taking_part(prices, **options):
    """The symbols of each window, seen by trading every pair of them."""
    every_pair = SCREEN | {"top": 28, "neighbours": 0, "disjoint": False}
    pairs = rp.scan(prices, **every_pair | options).pairs
    return [{*window["y"], *window["x"]} for _, window in pairs.groupby("start")]


def all_but(*symbols):
    return set(WALKS) - set(symbols)


def test_the_filters_give_the_picks_and_placebos_of_a_smaller_universe_and_are_counted():
    table = long_table(WALKS.assign(S02=WALKS["S02"] / 100), S00=1e3, S03=9e5)
    members = pd.DataFrame({"ticker": sorted(all_but("S01")), "start_date": "2000-01-01", "end_date": None})
    filters = {"exclude": ["s00"], "members": members, "min_price": 5, "min_value": 1e6}
    options = SCREEN | {"placebos": 3, "top": 1}
    result = rp.scan(table, **options | filters)
    record = result.to_dict()
    smaller = rp.scan(table[table["symbol"] > "S03"], **options).to_dict()
    for key in ("pairs", "metrics", "placebos"):
        assert record[key] == smaller[key]
    assert record["removed"] == dict.fromkeys(filters, 2)
    assert result.windows["removed_by_min_value"].tolist() == [1, 1]
    assert "then min_value=1,000,000 removed 1.0, on average" in " ".join(str(result).split())


def test_the_floor_is_on_the_median_of_the_formations_last_63_bars():
    thin_for_31 = np.where((np.arange(160) >= 49) | (np.arange(160) < 17), 1.0, 2e6)
    thin_for_32 = np.where((np.arange(160) >= 17) & (np.arange(160) < 49), 1.0, 1e12)
    table = long_table(S00=thin_for_31, S01=thin_for_32, S02=np.nan)
    assert taking_part(table, min_value=1e6) == [all_but("S01", "S02"), all_but("S00", "S02")]
    assert "No volume, so min_value leaves them out (1 symbol): S02." in (
        rp.scan(table, min_value=1e6, **SCREEN).warnings
    )


def test_the_floor_on_price_takes_the_price_as_traded_and_warns_where_there_is_none():
    table = long_table()
    table["adj close"] = table["close"].where(table["symbol"] != "S00", table["close"] / 100)
    table["close"] = table["close"].where(table["symbol"] != "S01", table["close"] / 100)
    assert taking_part(table, min_price=5) == [all_but("S01")] * 2
    for prices, today, warned in ((table, False, False), (WALKS, False, True), (WALKS, True, False)):
        warnings = rp.scan(prices, min_price=5, today=today, **SCREEN).warnings
        assert any("splits to come" in warning for warning in warnings) == warned


def test_a_symbol_takes_part_if_it_is_a_member_on_the_formations_last_day(tmp_path):
    day = pd.Timedelta(days=1)
    spells = [
        ("S00", "", FIRST),
        ("S01", "", FIRST - day),
        ("S02", FIRST + day, ""),
        ("S03", FIRST, FIRST),
        ("S03", SECOND, "9999-12-31"),
        ("s04", "2001-02-03", ""),
        ("GONE", "", FIRST),
        ("LONG_GONE", "", "1999-01-01"),
    ]
    file = tmp_path / "members.csv"
    file.write_text(
        HEADER + "".join(f"{name},{str(start)[:10]},{str(end)[:10]}\n" for name, start, end in spells)
    )
    assert taking_part(WALKS, members=file) == [{"S00", "S03", "S04"}, {"S02", "S03", "S04"}]
    (warning,) = rp.scan(WALKS, members=file, **SCREEN).warnings
    assert "no prices for 1 of the members on these dates: 'GONE'." in warning


def test_later_volumes_and_memberships_change_no_earlier_pick_or_order():
    noise = pd.DataFrame(np.random.default_rng(0).lognormal(14, 0.5, WALKS.shape), WALKS.index, WALKS.columns)
    members = pd.DataFrame({"ticker": list(WALKS), "start_date": WALKS.index[0], "end_date": pd.NaT})
    options = SCREEN | {"min_value": 1.15e6, "max_surge": 2.5, "entry": 1}
    before = rp.scan(long_table(**noise), members=members, **options)
    noise.iloc[100:] *= 10
    members.loc[members["ticker"].isin(legs(before)), "end_date"] = FIRST + pd.Timedelta(days=1)
    after = rp.scan(long_table(**noise), members=members, **options)
    choice = ["y", "x", "y_traded_value", "x_traded_value"]
    first_picks = before.pairs["start"] < SECOND
    assert after.pairs[choice][: first_picks.sum()].equals(before.pairs[choice][first_picks])
    assert after.equity[: WALKS.index[99]].equals(before.equity[: WALKS.index[99]])
    assert not after.equity.equals(before.equity)
    assert before.to_dict()["refused_surge"] > 0


def test_a_scan_refuses_the_entries_that_a_backtest_of_its_pick_does():
    closes = WALKS[["S00", "S01"]][:120]
    noise = pd.DataFrame(np.random.default_rng(0).lognormal(14, 0.5, (120, 2)), closes.index, closes.columns)
    noise.iloc[77] *= 10  # in the formation window, and still recent on the first bars traded
    table = long_table(closes, **noise)
    terms = {"preset": "liquid", "filter": "kalman", "warmup": 10, "window": 10, "entry": 0.6}
    result = rp.scan(table, **SCREEN | terms | {"top": 1, "neighbours": 0})
    (pair,) = result.pairs.itertuples()
    listed = rp.portfolio([(pair.y, pair.x)], data=table, trade_from=pair.start, **terms)
    assert pair.entries > 0
    assert result.to_dict()["refused_surge"] > 0
    # The scan's cash has earned one day's more interest, and its last bar closes any position.
    scanned = result.equity[1:-1]
    np.testing.assert_allclose(scanned / scanned.iloc[0], listed.equity[:-1] / 10_000, rtol=1e-9)


@pytest.mark.parametrize(
    "text", ["S00\nBRK.B\nOTHER\n", "s00, brk-b", "Name,Security,Ticker\nS01,S02,S00\nB,B,BRK/B\n"]
)
def test_a_file_of_exclusions_is_read_in_any_layout_and_spelling(text, tmp_path):
    (tmp_path / "out").write_text(text)
    prices = WALKS.rename(columns={"S07": "BRK-B"})
    assert taking_part(prices, exclude=str(tmp_path / "out"))[0] == all_but("S00", "S07")


def test_an_excluded_symbol_that_the_prices_lack_is_pointed_out():
    (warning,) = rp.scan(WALKS, exclude="S00, SO1", **SCREEN).warnings
    assert "`exclude` names 'SO1', which the prices do not have" in warning


def test_a_saved_run_its_command_and_a_config_repeat_the_filters(cli, tmp_path, monkeypatch):
    long_table(S03=1e3).to_csv("prices.csv", index=False)
    (tmp_path / "index.csv").write_text(HEADER + "".join(f"{name},,\n" for name in all_but("S01")))
    options = SCREEN | {"preset": "liquid", "exclude": "S00,S02", "members": "index.csv", "min_price": 1}
    (tmp_path / "scan.toml").write_text(
        "".join(f"{name} = {json.dumps(value)}\n" for name, value in options.items())
    )
    result = rp.scan("prices.csv", **options)
    record = result.to_dict()
    assert record["removed"] == {"exclude": 4, "members": 2, "min_price": 0, "min_value": 2}
    saved = result.save(tmp_path).with_name("run.json")

    monkeypatch.chdir(saved.parent)
    assert rp.scan(config=saved).to_dict() == record
    assert rp.scan(tmp_path / "prices.csv", config=tmp_path / "scan.toml").to_dict() == record
    command = shlex.split(reproduction("scan", result._found.request).body)
    assert for_python(json.loads(cli(*command[1:], "--json")[1])) == record


def test_members_given_as_a_frame_are_saved_with_the_run(tmp_path):
    members = pd.DataFrame({"start": WALKS.index[0], "end": pd.NaT}, pd.Index(["S00", "S01"], name="symbol"))
    result = rp.scan(WALKS, members=members, **SCREEN)
    again = rp.scan(WALKS, config=result.save(tmp_path).with_name("run.json"))
    assert legs(again) == legs(result) == {"S00", "S01"}


def test_all_pairs_takes_exclusions_and_says_that_it_has_no_window_to_judge_a_floor_on():
    options = {"filter": "kalman", "warmup": 10, "all_pairs": True, "preset": "liquid"}
    result = rp.scan(long_table(S00=1e3), exclude=list(WALKS)[3:], **options)
    assert {*result.rows["y"], *result.rows["x"]} == {"S00", "S01", "S02"}
    assert result.to_dict()["removed"] == {"exclude": 5}
    assert result.warnings == ("min_value has no effect with all_pairs=True.",)


def test_with_no_volume_a_floor_is_an_error_and_the_preset_goes_on():
    with pytest.raises(rp.RobustPairsError, match=r"min_value is 1e\+06, but the prices have no volume"):
        rp.scan(WALKS, min_value=1e6, **SCREEN)
    result = rp.scan(WALKS, **SCREEN | {"preset": "liquid"})
    assert result.warnings == (
        "The prices have no volume, so preset='liquid' goes on without min_value and max_surge.",
    )
    assert result.equity.equals(rp.scan(WALKS, exit=0.5, **SCREEN).equity)
    assert result.capacity is None


@pytest.mark.parametrize(
    ("option", "text", "message"),
    [
        ("exclude", None, "cannot be read"),
        ("exclude", "\n".join(list(WALKS)[1:]), "names 7 of the 8 symbols"),
        ("members", None, "cannot be read"),
        ("members", "S00\nS01\n", "ticker,start_date,end_date"),
        ("members", HEADER + "KO,2001-01-01,\n", "none of the universe's symbols"),
        ("members", HEADER + "S00,2001-01-01,soon\n", "'soon' is not a date"),
        ("members", HEADER + "S00,2001-01-01,2000-01-01\n", "'S00' ends on 2000-01-01, before it starts"),
        ("members", HEADER + "S00,01/02/2001,\nS01,02/01/2002,\n", "its day or its month first"),
    ],
)
def test_a_bad_file_is_explained(option, text, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if text:
        (tmp_path / "file.csv").write_text(text)
    with pytest.raises(rp.RobustPairsError, match=f"{option}.*{message}"):
        rp.scan(WALKS, **SCREEN | {option: "file.csv"})


@pytest.mark.parametrize("rank_by", ["reversion", "distance", "cointegration"])
def test_copies_count_once_in_any_unit_and_are_named(rank_by):
    options = (
        SCREEN | {"rank_by": rank_by, "placebos": 2} | ({"fdr": 1} if rank_by == "cointegration" else {})
    )
    thrice = pd.concat([WALKS.add_suffix("b"), WALKS, 100 * WALKS.add_suffix("p")], axis=1)
    once, result = rp.scan(WALKS, **options).to_dict(), rp.scan(thrice, **options)
    assert once["pairs"]
    for key in ("pairs", "metrics", "placebos", "trials"):
        assert result.to_dict()[key] == once[key]
    assert result.windows["copies"].tolist() == [16, 16]
    assert "(16 symbols): S00b, S00p" in result.warnings[0]
    assert "It is the same series as S00 in 2 windows." in result.warnings[0]


def test_a_copy_stands_in_for_an_excluded_original_and_is_its_own_symbol_once_it_parts():
    twins = WALKS[["S00", "S01"]].assign(TWIN=WALKS["S00"] * np.where(WALKS.index > FIRST, 1.01, 1))
    assert taking_part(twins) == [{"S00", "S01"}, {"S00", "S01", "TWIN"}]
    assert taking_part(twins, exclude=["S00"])[0] == {"S01", "TWIN"}


def test_each_pick_has_its_legs_prices_and_traded_values_and_thin_ones_are_warned_of():
    values = pd.DataFrame(np.random.default_rng(0).lognormal(13, 1, WALKS.shape), WALKS.index, WALKS.columns)
    result = rp.scan(long_table(**values), **SCREEN)
    for pair in result.pairs.itertuples():
        known = WALKS.index[WALKS.index < pair.start][-63:]
        assert [pair.y_price, pair.x_price] == WALKS.loc[known[-1], [pair.y, pair.x]].tolist()
        medians = values.loc[known, [pair.y, pair.x]].median().tolist()
        assert [pair.y_traded_value, pair.x_traded_value] == pytest.approx(medians)
    assert "6 of the 6 picks had a leg that usually trades under 1,000,000" in result.warnings[-1]


def test_in_an_account_of_the_capacity_the_median_order_is_a_hundredth_of_the_traded_value():
    usual = {"S00": 5e6, "S01": 8e7}
    table = long_table(WALKS[list(usual)][:120], **usual)
    options = SCREEN | {"entry": 1, "top": 4, "neighbours": 0, "fill": "close"}
    capacity = rp.scan(table, **options).capacity
    at_capacity = rp.scan(table, cash=capacity, **options)
    (pair,) = at_capacity.pairs.itertuples()
    # The pair has a quarter of the account. Its orders come from a backtest that starts trading when it does.
    terms = {name: options[name] for name in ("preset", "filter", "warmup", "window", "entry", "fill")}
    listed = rp.portfolio([(pair.y, pair.x)], data=table, cash=capacity / 4, trade_from=pair.start, **terms)
    shares = listed.shares.copy()
    shares.iloc[-1] = 0  # a window's end closes the position
    orders = (shares.diff().fillna(shares).abs() * WALKS[list(usual)] / pd.Series(usual)).to_numpy()
    assert np.median(orders[orders > 0]) == pytest.approx(0.01, rel=1e-3)
    assert at_capacity.to_dict()["capacity"] == pytest.approx(capacity)


def test_todays_list_gives_its_capacity_and_warns_of_cheap_legs_and_of_borrowing():
    cheap = WALKS[["S00", "S01"]] * [1, 0.004]
    result = rp.scan(long_table(cheap), today=True, **SCREEN)
    # The two orders are the whole account, so their median is half of it.
    assert result.capacity == pytest.approx(2 * 0.01 * 2e6)
    (warning,) = result.warnings
    assert warning.startswith("Priced under 5: 'S01'.")
    text = " ".join(str(result).split())
    for words in ("cannot know which symbols can be borrowed", "2,000,000", f"{cheap['S01'].iloc[-1]:.2f}"):
        assert words in text
