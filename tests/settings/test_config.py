import json
from pathlib import Path

import pytest

import robustpairs as rp
from robustpairs.settings.config import read_config
from robustpairs.settings.pair_list import read_list
from tests.support import random_pair, random_walks

RELEASED_RUN = Path(__file__).with_name("run-version-1.json")


def test_keywords_override_the_file_which_overrides_the_preset(tmp_path):
    random_walks(0, 300).to_csv(tmp_path / "prices.csv")
    (tmp_path / "study.toml").write_text(
        'preset = "realistic"\ndata = "prices.csv"\nstart = 2015-02-01\n'
        "[rule]\nwindow = 30\nstop-z = 4\n[costs]\nslippage = 0.01\n"
    )
    record = rp.backtest(config=tmp_path / "study.toml", window=10, shares=5).to_dict()
    names = ("window", "stop_z", "slippage", "rebase", "shares", "gross")
    assert [record["settings"][name] for name in names] == [10, 4, 0.01, True, 5, None]
    assert record["prices"]["start"].startswith("2015-02-02")


def test_a_run_saved_in_format_1_gives_its_result_again():
    saved = json.loads(RELEASED_RUN.read_text())
    result = rp.backtest(config=RELEASED_RUN)
    assert result.metrics.to_dict() == pytest.approx(saved["metrics"])
    assert result.warnings == ()


def test_a_default_radius_does_not_follow_a_saved_run_to_another_filter(tmp_path):
    saved = rp.backtest(filter="kalman").save(tmp_path).with_name("run.json")
    assert rp.backtest(config=saved, filter="bcot").to_dict()["settings"]["radius"] == 1


def test_a_preset_applies_over_a_saved_run(tmp_path):
    saved = rp.backtest(window=30).save(tmp_path).with_name("run.json")
    assert (
        rp.backtest(config=saved, preset="realistic").metrics
        == rp.backtest(window=30, preset="realistic").metrics
    )


def test_changed_or_unsaved_prices_are_pointed_out(tmp_path):
    random_walks(0, 200).to_csv(tmp_path / "prices.csv")
    saved = rp.backtest(rp.load_pair(tmp_path / "prices.csv")).save(tmp_path).with_name("run.json")
    random_walks(1, 200).to_csv(tmp_path / "prices.csv")
    assert "not those of the saved run" in rp.backtest(config=saved).warnings[0]

    saved = rp.backtest(random_pair(0, 200)).save(tmp_path).with_name("run.json")
    with pytest.raises(rp.RobustPairsError, match="Give the prices too"):
        rp.backtest(config=saved)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("radius: 1", "must be TOML"),
        ("raduis = 1", "Did you mean 'radius'"),
        ('radius = "wide"', "radius is 'wide'"),
        ("filter = [1]", "must be one of"),
        ("window = 5\n[rule]\nwindow = 6", "twice"),
        ('{"format": "robustpairs-run", "version": 1, "study": "scan"}', "saved by the study 'scan'"),
        ('{"radius": 1}', "not a saved run"),
        ('{"format": "robustpairs-run", "version": 2}', "version 2.*Upgrade"),
    ],
)
def test_a_bad_file_is_named(text, message, tmp_path):
    (tmp_path / "settings").write_text(text)
    with pytest.raises(rp.RobustPairsError, match=message):
        rp.backtest(config=tmp_path / "settings")


def test_a_file_of_rates_is_looked_for_beside_the_config(tmp_path):
    (tmp_path / "yen.csv").touch()
    (tmp_path / "study.toml").write_text('fx = "JPY:1/yen.csv,EUR:1.1,GBP:GBPUSD=X"')
    assert (
        read_config(tmp_path / "study.toml", "backtest")["fx"]
        == f"JPY:1/{tmp_path / 'yen.csv'},EUR:1.1,GBP:GBPUSD=X"
    )


def test_a_config_from_a_later_version_is_refused(tmp_path):
    (tmp_path / "study.toml").write_text("version = 1\nwindow = 9")
    assert read_config(tmp_path / "study.toml", "backtest") == {"window": 9}
    (tmp_path / "study.toml").write_text("version = 2\nwindow = 9")
    with pytest.raises(rp.RobustPairsError, match="reads version 1"):
        read_config(tmp_path / "study.toml", "backtest")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_config_is_read_however_notepad_saved_it(encoding, tmp_path):
    (tmp_path / "study.toml").write_bytes('# “Mine”, in C:\\new\r\ny = "Nestlé"\r\n'.encode(encoding))
    assert read_config(tmp_path / "study.toml", "backtest") == {"y": "Nestlé"}


@pytest.mark.parametrize(
    ("line", "cure"),
    [
        ("y = “KO”", "straight"),
        ('y = "KO”', "straight"),
        (r'data = "C:\prices\new.csv"', "single quotes"),
        (r'data = "C:\new\today.csv"', "single quotes"),
        (r'data = "prices\today"', "single quotes"),
        (r'y = "prices\tsla.csv"', "single quotes"),
        (r'data = "\\nas\backup"', "single quotes"),
        (r'data = "D:\"', "single quotes"),
        pytest.param("a = " + "[" * 5000 + "]" * 5000, "over 20 deep", id="deep"),
        pytest.param("a." * 100_000 + "a = 1", "over 20 parts", id="dotted"),
        pytest.param("[" + '"a" . ' * 1000 + "a]", "over 20 parts", id="dotted table"),
        pytest.param("window = 0x" + "f" * 5000, "too long", id="long number"),
    ],
)
def test_a_slip_in_a_config_is_told_by_its_line_with_the_cure(line, cure, tmp_path):
    (tmp_path / "study.toml").write_text(f"# Mine\n{line}\nentry = 2\n", encoding="utf-8")
    with pytest.raises(rp.RobustPairsError, match=f"line 2, .*{cure}") as raised:
        read_config(tmp_path / "study.toml", "backtest")
    assert line[:40] in str(raised.value)


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        (r"'C:\new\a.csv'", r"C:\new\a.csv"),
        (r'"C:\\new\\a.csv"', r"C:\new\a.csv"),
        (r'"A\tB\u001b\""', 'A\tB\x1b"'),
        ('"Moody’s ' + "[." * 30 + '"', "Moody’s " + "[." * 30),
    ],
)
def test_backslashes_quotes_and_brackets_that_are_meant_stay(written, meant, tmp_path):
    (tmp_path / "study.toml").write_text(f"y = {written}", encoding="utf-8")
    assert read_config(tmp_path / "study.toml", "backtest") == {"y": meant}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[[pair]]\ny = "A"\nx = "B"\n' * 100_000, "limit is 2,000,000"),
        ("[[pair]]\n" * 5001, "5,001 pairs, and the limit is 5,000"),
        ("[[event]]\n" * 10_001, "10,001 events, and the limit is 10,000"),
        ('[[event]]\nrenamed = "A"\n' * 501, "501 new names, and the limit is 500"),
        ('{"a":' * 5000, "too deep"),
    ],
    ids=["characters", "pairs", "events", "new names", "json"],
)
def test_a_list_past_a_limit_is_refused(text, message, tmp_path):
    (tmp_path / "pairs.toml").write_text(text)
    with pytest.raises(rp.RobustPairsError, match=message):
        read_list(tmp_path / "pairs.toml", {})


def test_a_saved_run_on_logs_keeps_a_radius_that_is_the_default_only_on_prices(tmp_path):
    result = rp.backtest(end="2020-06-30", log=True, radius=1.0)
    assert rp.backtest(config=result.save(tmp_path).with_name("run.json")).bars.equals(result.bars)
