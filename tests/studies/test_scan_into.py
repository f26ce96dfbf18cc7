"""What `scan --today --into` writes: paths that move with the list, and the user's own stops."""

import shutil
import tomllib
from pathlib import Path

import pytest

import robustpairs as rp
from robustpairs.settings.list_editing import ScannedPair, roll_list
from robustpairs.symbols.identity import symbol_key
from tests.support import common_factor

TODAY = {"today": True, "rank_by": "distance", "filter": "kalman", "formation": 60, "warmup": 20}
TODAY |= {"window": 10, "top": 2}


def write_folder(folder):
    folder.mkdir(parents=True)
    for name, closes in common_factor(0, 80, 4).items():
        closes.rename("close").rename_axis("date").to_csv(folder / f"{name}.csv")
    return folder


@pytest.mark.parametrize("name", ["pairs.toml", "lists/pairs.toml"])
@pytest.mark.parametrize("as_files", [False, True])
def test_a_list_moves_with_the_prices_beside_it(name, as_files, tmp_path, monkeypatch):
    folder = write_folder(tmp_path / "here" / "prices")
    (tmp_path / "here" / "lists").mkdir()
    monkeypatch.chdir(tmp_path / "here")
    universe = sorted(folder.iterdir()) if as_files else "prices"
    rp.scan(universe, into=name, **TODAY)
    assert str(tmp_path) not in Path(name).read_text()
    again = rp.scan(universe, into=name, **TODAY)
    assert len(again.to_dict()["into"]["stayed"]) == 2
    assert not [warning for warning in again.warnings if "differ" in warning]
    before = rp.portfolio(name).equity
    monkeypatch.chdir(tmp_path)
    shutil.move("here", "there")
    assert rp.portfolio(Path("there", name)).equity.equals(before)


def test_prices_that_are_kept_elsewhere_keep_their_whole_path(tmp_path, monkeypatch):
    folder = write_folder(tmp_path / "vendor")
    (tmp_path / "mine").mkdir()
    monkeypatch.chdir(tmp_path / "mine")
    rp.scan(folder, into="pairs.toml", **TODAY)
    assert tomllib.loads(Path("pairs.toml").read_text())["data"] == str(folder)


def rolled_with(stop, *picks):
    text = f'[[pair]]\ny = "KO"\nx = "PEP"\nscanned = true\n{stop}\n'
    chosen = [ScannedPair(*pick.split("/"), "# figures") for pick in picks]
    rolled = roll_list(text, chosen, {}, "2024-01-02", symbol_key)
    return rolled, {f"{pair['y']}/{pair['x']}": pair for pair in tomllib.loads(rolled.text)["pair"]}


@pytest.mark.parametrize("stop", ["paused", "closed"])
@pytest.mark.parametrize("pick", ["KO/PEP", "HD/LOW", "PEP/KO"])
def test_a_stopped_pair_stays_stopped_whatever_is_picked(stop, pick):
    rolled, tables = rolled_with(f"{stop} = true", pick)
    stopped = {"KO/PEP", pick} - {"HD/LOW"}
    assert tables.keys() == {"KO/PEP", pick}
    assert {label for label, table in tables.items() if table.get(stop)} == stopped
    assert (rolled.went, rolled.stopped) == ([], dict.fromkeys(stopped, stop))


def test_a_pair_that_was_set_going_again_is_dropped_like_any_other():
    rolled, tables = rolled_with("paused = false", "HD/LOW")
    assert (rolled.went, rolled.stopped, list(tables)) == (["KO/PEP"], {}, ["HD/LOW"])


@pytest.mark.parametrize("stop", ["paused", "closed"])
def test_a_stop_at_the_top_outlasts_a_scan_and_changes_no_backtest(stop, tmp_path):
    folder, path = write_folder(tmp_path / "prices"), tmp_path / "pairs.toml"
    rp.scan(folder, into=path, **TODAY)
    running = rp.portfolio(path)
    path.write_text(f"{stop} = true\n{path.read_text()}{stop} = true\n")
    result = rp.scan(folder, into=path, **TODAY)
    listed = tomllib.loads(path.read_text())
    assert [listed[stop], *(pair.get(stop) for pair in listed["pair"])] == [True, None, True]
    assert f"{stop} = true at its top" in result.warnings[-1]
    assert "Stopped by you" in str(result)
    stopped = rp.portfolio(path)
    assert stopped.equity.equals(running.equity)
    assert "only for `watch`" in " ".join(stopped.warnings)
    assert rp.portfolio(stopped.save(tmp_path).with_name("run.json")).equity.equals(running.equity)
