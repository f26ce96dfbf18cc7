import json

import pandas as pd
import pytest

import robustpairs as rp
from robustpairs.reports import run_folder
from tests.support import random_walks


@pytest.fixture(scope="module")
def result():
    return rp.backtest()


def test_each_run_gets_its_own_folder_and_a_line_in_the_index(result, tmp_path):
    (tmp_path / "notes").mkdir()
    (tmp_path / "notes" / "run.json").write_text("[1, 2")
    first, second = result.save(tmp_path), result.save(tmp_path)
    assert first != second
    assert sorted(path.name for path in first.parent.iterdir()) == [
        "bars.csv",
        "report.html",
        "run.json",
        "trades.csv",
    ]
    index = (tmp_path / "index.html").read_text()
    assert index.count("17,097.40") == 2
    assert f'"./{second.parent.name}/report.html"' in index

    assert json.loads((first.parent / "run.json").read_text())["metrics"] == result.to_dict()["metrics"]
    bars = pd.read_csv(first.parent / "bars.csv", index_col="time")
    assert bars["equity"].tolist() == pytest.approx(result.bars["equity"].tolist(), rel=1e-15)


def test_a_users_own_index_is_left_alone(result, tmp_path, caplog):
    (tmp_path / "index.html").write_text("mine")
    assert result.save(tmp_path).exists()
    assert (tmp_path / "index.html").read_text() == "mine"
    assert "left alone" in caplog.text


def test_an_interrupted_save_leaves_nothing(result, tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(run_folder, "_write_csv", interrupt)
    with pytest.raises(KeyboardInterrupt):
        result.save(tmp_path)
    assert list(tmp_path.iterdir()) == []


def test_a_folder_that_cannot_be_written_is_named(result, tmp_path):
    (tmp_path / "file").write_text("mine")
    with pytest.raises(rp.RobustPairsError, match="Give `out` a writable folder"):
        result.save(tmp_path / "file")


def test_symbols_stay_text_in_the_terminal_the_csv_and_the_folder_name(tmp_path):
    walks = random_walks(0, 200, 3).set_axis(["=1+1", "../[red]\x1b[2J", "@SUM(A1)"], axis=1)
    single = rp.backtest(rp.load_pair(walks.iloc[:, 0], walks.iloc[:, 1]))
    assert "=1+1 on ../[red]\\x1b[2J" in str(single)
    assert single.save(tmp_path).parent.name.endswith("-backtest-1-1-on-red-2J-bcot-radius-1")

    table = pd.read_csv(rp.scan(walks, all_pairs=True).save(tmp_path).with_name("pairs.csv"))
    assert {*table["y"], *table["x"]} == {"'=1+1", r"../[red]\x1b[2J", "'@SUM(A1)"}


def test_a_notebook_gets_a_summary_and_a_figure(result):
    assert "17,097.40" in result._repr_html_()
    assert "<script" not in result._repr_html_()
    assert result.plot().data[0].y[-1] == pytest.approx(17097.40, abs=0.005)
