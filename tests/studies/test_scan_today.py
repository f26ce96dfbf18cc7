import json
import shlex
import shutil
import tomllib
from pathlib import Path

import pandas as pd
import pytest

import robustpairs as rp
from robustpairs.runs.wording import reproduction
from tests.support import Scripted, common_factor, random_walks

TODAY = {"preset": "statarb", "today": True}


def written(result, folder):
    text = result.save(folder).with_name("pairs.toml").read_text(encoding="utf-8")
    return text, tomllib.loads(text)


def test_todays_pairs_are_those_that_a_scan_would_trade_next_with_a_backtests_signals():
    walks = common_factor(0, 400, 20)
    today = rp.scan(walks[:378], **TODAY).pairs
    traded = rp.scan(walks, preset="statarb", placebos=0).pairs.query("start == @walks.index[378]")
    columns = ["y", "x", "correlation", "variance_ratio", "gain", "cost"]
    assert today[columns].to_numpy().tolist() == traded[columns].to_numpy().tolist() != []
    for pair in today[:2].itertuples():
        status = rp.backtest(
            rp.load_pair(walks[pair.y][126:378], walks[pair.x][126:378]), preset="statarb"
        ).status
        assert (pair.beta, pair.zscore) == pytest.approx((status["beta"], status["zscore"]))


def test_the_command_writes_the_file_and_names_the_next_commands(cli, tmp_path):
    walks = common_factor(0, 400, 20)
    walks.to_csv("prices.csv", date_format="%d/%m/%Y")
    options = ["--date-format", "%d/%m/%Y", "--end", "2016-06-30", "--entry", "1.5", "--no-rebase"]
    status, out, _ = cli("scan", "prices.csv", "--preset", "statarb", "--today", "--out", "my runs", *options)
    *_, (_, first, path), (_, second, same) = (shlex.split(line) for line in out.splitlines()[-2:])
    assert (status, first, second, same) == (0, "portfolio", "watch", path)
    dates = walks[:"2016-06-30"].index[[-252, -1]].strftime("%Y-%m-%d").tolist()
    record = json.loads(Path(path).with_name("run.json").read_text())
    assert tomllib.loads(Path(path).read_text()) == {
        **{"data": str(tmp_path / "prices.csv"), "date_format": "%d/%m/%Y", "preset": "statarb"},
        **{"cash": 10_000, "gross": 1, "entry": 1.5, "rebase": False, "start": dates[0], "chosen_on": dates},
        "pair": [{"y": row["y"], "x": row["x"]} for row in record["pairs"]],
    }
    assert "metrics" not in record
    assert all(word in out for word in ("β", " z ", "Gain", "Cost"))
    again = rp.scan(config=Path(path).with_name("run.json"))
    assert (again.to_dict()["pairs"], again.warnings) == (record["pairs"], ())


def test_any_symbol_survives_the_file_and_python_objects_are_pointed_out(tmp_path):
    names = ['A"B', "C\\D", "é😀#", "E\nF = 1", "G\x7f'", "=H"]
    walks = common_factor(0, 252, 6).set_axis(names, axis=1)
    result = rp.scan(
        walks, rank_by="distance", top=15, today=True, shares=5, filter=Scripted([1.0, 2, 3] * 60)
    )
    text, stored = written(result, tmp_path)
    assert stored["pair"] == result.pairs[["y", "x"]].to_dict("records")
    assert len(stored["pair"]) == 15
    assert stored.keys() == {"preset", "cash", "shares", "start", "chosen_on", "pair"}
    assert "data=" in text
    assert "filter=" in text


def test_separate_files_are_named_by_their_paths(tmp_path):
    walks, files = (
        common_factor(0, 252, 3),
        [tmp_path / name for name in ("empty.csv", "a.csv", "b.csv", "c.csv")],
    )
    files[0].write_text("")
    for file, column, symbol in zip(files[1:], walks, ("KO", "PEP", "KO"), strict=True):
        walks[column].rename("close").rename_axis("date").to_frame().assign(symbol=symbol).to_csv(file)
    result = rp.scan(files, rank_by="distance", today=True)
    stored, paths = (
        written(result, tmp_path)[1],
        dict(zip(("KO", "PEP", "c"), map(str, files[1:]), strict=True)),
    )
    assert stored["pair"] == [{"y": paths[row.y], "x": paths[row.x]} for row in result.pairs.itertuples()]
    assert (len(stored["pair"]), "data" in stored) == (3, False)


def test_an_intraday_window_starts_at_its_own_bar(tmp_path):
    walks = common_factor(0, 300, 3).set_axis(pd.date_range("2024-01-01 00:30", periods=300, freq="h"))
    stored = written(rp.scan(walks, rank_by="distance", today=True), tmp_path)[1]
    times = rp.load_pair("S00", "S01", data=walks, start=stored["start"]).prices.index
    assert list(times) == list(walks.index[-252:])


def test_no_pair_means_no_file_and_a_reason(tmp_path):
    result = rp.scan(random_walks(0, 252, 5), **TODAY)
    assert not result.save(tmp_path).with_name("pairs.toml").exists()
    assert "Neighbours must correlate above 0.5" in " ".join(str(result).split())
    assert {"y", "x", "beta", "zscore", "gain", "cost"} <= {*result.pairs}


@pytest.mark.parametrize(
    ("bars", "options", "message"),
    [(251, {}, "needs at least 252"), (252, {"all_pairs": True}, "Give only one")],
)
def test_mistakes(bars, options, message):
    with pytest.raises(rp.RobustPairsError, match=message):
        rp.scan(random_walks(0, bars), **TODAY | options)


def liquid_prices(path, volume):
    table = common_factor(0, 280, 6).rename_axis(index="date", columns="symbol").stack().to_frame("close")
    (table.assign(volume=1e5) if volume else table).to_csv(path)
    return path


@pytest.mark.parametrize("scanned_volume", [True, False])
def test_a_liquid_list_trades_whole_shares_on_prices_with_volume_and_without(scanned_volume, tmp_path):
    prices = liquid_prices(tmp_path / "prices.csv", scanned_volume)
    options = {"rank_by": "distance", "filter": "kalman", "cash": 1e6, "entry": 0.6, "end": "2015-12-31"}
    result = rp.scan(prices, preset="liquid", today=True, into=tmp_path / "pairs.toml", **options)
    assert written(result, tmp_path)[1]["whole_shares"] is True
    for volume in (True, False):
        liquid_prices(prices, volume)
        tested = rp.portfolio(tmp_path / "pairs.toml")
        assert len(tested.trades)
        assert (tested.shares % 1 == 0).all(axis=None)
        forgone = any("without max_surge" in warning for warning in tested.warnings)
        assert forgone == (scanned_volume and not volume)
        folder = tmp_path / f"volume-{volume}"
        folder.mkdir()
        shutil.copy(prices, folder)
        orders = rp.watch(shutil.copy(tmp_path / "pairs.toml", folder)).orders
        assert len(orders)
        assert (orders["shares"] % 1 == 0).all()


def test_whole_shares_join_an_older_list_unless_the_user_says_otherwise(tmp_path):
    prices, path = liquid_prices(tmp_path / "prices.csv", volume=True), tmp_path / "pairs.toml"
    options = {"rank_by": "distance", "filter": "kalman", "today": True, "preset": "liquid"}
    for line, expected in (("", True), ("whole_shares = false\n", False)):
        path.write_text(f'data = "prices.csv"\npreset = "liquid"\n{line}')
        warnings = rp.scan(prices, into=path, **options).warnings
        assert tomllib.loads(path.read_text())["whole_shares"] is expected
        assert any("now has whole_shares" in warning for warning in warnings) is expected
    fractional = rp.scan(prices, whole_shares=False, **options)
    assert "whole_shares" not in written(fractional, tmp_path)[1]
    assert "--no-whole-shares" in reproduction("scan", fractional._request).body
    assert "The account is too small" in rp.scan(prices, cash=300, **options).warnings[-1]
