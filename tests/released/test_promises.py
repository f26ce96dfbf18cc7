"""Programs and files from each release keep working. `record.py` made the folders beside this file."""

import json
import pickle
import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import robustpairs as rp
from robustpairs.studies.portfolio import legs
from tests.released import surface
from tests.released.journals import copy_state, watch_day
from tests.support import slow_but

HERE = Path(__file__).parent
FIRST_RELEASE = HERE / "a055f79"
RELEASES = sorted(path.parent for path in HERE.glob("*/names.txt"))
SAVED_RUNS = [path for release in RELEASES for path in release.glob("*.json") if path.stem in surface.STUDIES]
SAVED_PORTFOLIO = HERE / "e05fba9" / "portfolio.json"
SAVED_ALL_PAIRS = HERE / "7eb7ffa" / "all-pairs.json"
CORRECTED = {FIRST_RELEASE / "scan.json", SAVED_PORTFOLIO, SAVED_ALL_PAIRS}
QUICK_STATES = ("entry-waiting", "after-a-split", "with-holdings")
# Wording may improve, and the listing holds the time of saving.
PROSE = {"robustpairs", "listing", "warnings", "verdict", "boundary", "note"}


def short_name(path):
    return path.relative_to(HERE).as_posix()


def replay(path, **changes):
    study = json.loads(path.read_text())["study"]
    if study == "portfolio":
        return rp.portfolio(path, **changes)
    return getattr(rp, study)(config=path, **changes)


@pytest.fixture(params=RELEASES, ids=short_name)
def release(request):
    return request.param


def assert_holds(old, new, path=""):
    """Everything that was saved is still there. New keys may have joined it."""
    if isinstance(old, dict):
        for key in old.keys() - PROSE:
            assert_holds(old[key], new[key], f"{path}.{key}")
    elif isinstance(old, list):
        assert len(old) == len(new), path
        for at, items in enumerate(zip(old, new, strict=True)):
            assert_holds(*items, f"{path}[{at}]")
    else:
        assert new == (pytest.approx(old, rel=1e-7) if isinstance(old, float) else old), path


@pytest.mark.slow
def test_every_public_name_remains(tmp_path):
    names = surface.names()
    for name in surface.STUDIES:
        names |= surface.names_of_result(name, surface.run_study(name), tmp_path / "reports")
    names |= surface.names_of_result("watch", surface.watched_day(tmp_path), tmp_path / "reports")
    # The sample is known to be adjusted. As a plain table its one large fall is suspect, and is listed.
    closes = pd.DataFrame({name: rp.read_prices("sample", name)["close"] for name in ("NFLX", "NVDA")})
    names |= surface.names_of_result(
        "all-pairs", rp.scan(closes, all_pairs=True, gross=1), tmp_path / "reports"
    )
    for release in RELEASES:
        assert set((release / "names.txt").read_text().splitlines()) - names == set()


@pytest.mark.parametrize(
    "path",
    slow_but(lambda path: path.stem in ("backtest", "scan"), sorted(set(SAVED_RUNS) - CORRECTED)),
    ids=short_name,
)
def test_a_saved_run_replays_with_its_figures(path):
    result = replay(path)
    assert_holds(json.loads(path.read_text()), result.to_dict())
    assert not [warning for warning in result.warnings if "saved run" in warning]


@pytest.mark.slow
def test_a_saved_run_of_all_pairs_replays_without_suspecting_the_samples_real_fall():
    saved = json.loads(SAVED_ALL_PAIRS.read_text())
    assert [jump["symbol"] for jump in saved["spanned_jumps"]] == ["NFLX"]
    assert_holds(saved | {"spanned_jumps": []}, replay(SAVED_ALL_PAIRS).to_dict())


def test_a_saved_portfolio_replays_with_the_interest_taken_out_of_its_correlation():
    saved = json.loads(SAVED_PORTFOLIO.read_text())
    now = replay(SAVED_PORTFOLIO).to_dict()
    assert "differs from the saved run in 2 figures: correlation" in now["warnings"][-1]
    np.testing.assert_allclose(now["correlation"], saved.pop("correlation"), atol=0.01)
    assert_holds(saved, now)


@pytest.mark.slow
def test_the_first_releases_scan_replays_with_its_choice_of_pairs_corrected():
    """Y is now the more volatile leg, and both legs must wander. All else is as it was saved."""
    saved = json.loads((FIRST_RELEASE / "scan.json").read_text())
    now = rp.scan(config=FIRST_RELEASE / "scan.json").to_dict()
    assert "differs from the saved run" in now["warnings"][-1]
    assert saved.keys() - {"listing"} <= now.keys()
    assert saved["metrics"].keys() <= now["metrics"].keys()
    for key in ("settings", "prices", "trials"):
        assert_holds(saved[key], now[key], key)
    for old, new in zip(saved["windows"], now["windows"], strict=True):
        assert_holds(old | {key: new[key] for key in ("passed", "traded", "equity")}, new)

    # A pair that is still chosen has the same figures, and the same return on its share of equity.
    def by_choice(run):
        opening = [run["settings"]["cash"], *(window["equity"] for window in run["windows"])]
        equity = {window["start"]: cash for window, cash in zip(run["windows"], opening, strict=False)}
        return {
            (pair["start"], pair["y"], pair["x"]): pair
            | {"profit": pair["profit"] / equity[pair["start"]], "q_value": "q_value" in pair}
            for pair in run["pairs"]
        }

    old, new = by_choice(saved), by_choice(now)
    assert len(old.keys() & new.keys()) >= 10
    for choice in old.keys() & new.keys():
        assert_holds(old[choice], new[choice], str(choice))


@pytest.mark.slow
def test_a_config_gives_the_same_figures(release):
    metrics = rp.backtest(config=release / "config.toml").metrics
    assert_holds(json.loads((release / "figures.json").read_text())["config"], metrics.to_dict())


@pytest.mark.parametrize("path", sorted(HERE.glob("*/*.pickle")), ids=short_name)
def test_a_pickled_tracker_goes_on_with_the_same_numbers(path, paper_pair):
    release, name = path.parent, path.stem
    expected = json.loads((release / "figures.json").read_text())["trackers"][name]
    y, x = paper_pair.prices[["y", "x"]].to_numpy().T
    stepped, batched = (pickle.loads(path.read_bytes()) for _ in range(2))
    # The interior-point solver stops unconverged, so it amplifies rounding.
    close = {"rtol": 1e-3 if name == "interior-point" else 1e-7, "atol": 1e-9}
    steps = [tuple(stepped.update(*bar)) for bar in zip(y[200:205], x[200:205], strict=True)]
    np.testing.assert_allclose(steps, expected, **close)
    np.testing.assert_allclose(np.transpose(batched.run(y[200:205], x[200:205])), expected, **close)

    # It can also be started afresh.
    fresh = rp.make_tracker(**surface.TRACKERS[name])
    for tracker in (stepped, fresh):
        tracker.start(y[:100], x[:100])
    assert stepped.update(y[100], x[100]) == pytest.approx(fresh.update(y[100], x[100]))


def test_cached_downloads_load_with_no_request(release, tmp_path, monkeypatch):
    monkeypatch.setenv("ROBUSTPAIRS_CACHE_DIR", str(shutil.copytree(release / "cache", tmp_path / "cache")))
    monkeypatch.setattr("yfinance.Ticker", lambda *_, **__: pytest.fail("It asked Yahoo again"))
    prices = rp.load_pair("KO", "PEP", start="2024-01-08", end="2024-01-12").prices
    assert prices["y"].tolist() == [60, 61, 60.5, 62, 61.5]
    assert prices["x_open"].tolist() == [169.75, 168.75, 170.75, 171.75, 170.25]
    assert prices.index.day.tolist() == [8, 9, 10, 11, 12]


def test_a_version_3_cache_gives_the_value_traded(tmp_path, monkeypatch):
    cache = shutil.copytree(HERE / "1bec06f" / "cache", tmp_path / "cache")
    monkeypatch.setenv("ROBUSTPAIRS_CACHE_DIR", str(cache))
    monkeypatch.setattr("yfinance.Ticker", lambda *_, **__: pytest.fail("It asked Yahoo again"))
    pair = rp.load_pair("KO", "PEP", start="2024-01-08", end="2024-01-12")
    assert pair.traded_values["y"].tolist() == [60e6, 61e6, 60.5e6, 62e6, 61.5e6]


@pytest.mark.parametrize("path", sorted(HERE.glob("*/pairs.toml")), ids=short_name)
def test_a_list_that_a_scan_wrote_gives_the_same_figures(path):
    expected = json.loads(path.with_name("figures.json").read_text())["list"]
    assert_holds(expected, rp.portfolio(path).metrics.to_dict())


def without(monkeypatch, *fields):
    """Keep from a portfolio what its pairs have come to know since a release."""
    align = legs.align
    monkeypatch.setattr(legs, "align", lambda *given: replace(align(*given), **dict.fromkeys(fields)))


def test_a_list_with_events_gives_the_same_figures_but_for_its_buy_out(monkeypatch):
    """The release left the position in a stock that was bought out at its last close."""
    folder = HERE / "7eb7ffa" / "list-with-events"
    expected = json.loads(folder.with_name("figures.json").read_text())["list-with-events"]
    assert rp.portfolio(folder / "pairs.toml").trades.query("y == 'S02'")["exit_y"].iloc[-1] == 120
    without(monkeypatch, "settlement")
    assert_holds(expected, rp.portfolio(folder / "pairs.toml").to_dict())


def test_an_older_list_with_events_gives_the_same_figures_but_for_its_rounding(monkeypatch):
    """Whole shares are now those that were traded. The release rounded shares at adjusted prices."""
    folder = HERE / "1bec06f" / "list-with-events"
    expected = json.loads(folder.with_name("figures.json").read_text())["list-with-events"]
    without(monkeypatch, "settlement")
    now = rp.portfolio(folder / "pairs.toml").metrics
    assert now.entries == expected["metrics"]["entries"]
    assert now.terminal_wealth == pytest.approx(expected["metrics"]["terminal_wealth"], abs=5)

    without(monkeypatch, "traded_closes")
    assert_holds(expected, rp.portfolio(folder / "pairs.toml").to_dict())


@pytest.mark.parametrize(
    "state",
    slow_but(lambda state: state.name in QUICK_STATES, sorted(HERE.glob("*/journals/*/"))),
    ids=short_name,
)
def test_a_journal_goes_on_with_the_same_orders(state, tmp_path):
    folder = copy_state(state, tmp_path)
    days = json.loads((state / "days.json").read_text())
    for date, expected in days.items():
        day = watch_day(folder, date)
        assert_holds(comparable(expected), comparable(day), date)
        if date == min(days) and "tickets" in expected:  # an id that the journal holds must be given again
            assert_holds(expected["tickets"], day["tickets"], date)


def comparable(day):
    """A day without the digests of ids, which follow the list's path, or a basket's newer columns of them."""
    day = json.loads(re.sub(r"(rp-\d{8})-[0-9a-f]{16}", r"\1", json.dumps(day)))
    for name in day.get("files", {}).keys() & {"ibkr.csv", "ibkr-new.csv"}:
        day["files"][name] = re.sub(r",BasketTag,OrderRef|,rp-[\d-]+", "", day["files"][name])
    return day


@pytest.mark.slow
@pytest.mark.parametrize("release", [HERE / "e05fba9", HERE / "1bec06f"], ids=short_name)
def test_stating_a_split_that_a_released_journal_has_followed_changes_no_order(release, tmp_path):
    folder = copy_state(release / "journals" / "after-a-split", tmp_path)
    days = json.loads((folder / "days.json").read_text())
    with (folder / "pairs.toml").open("a") as listed:
        listed.write(f'[[event]]\nsymbol = "S00"\ndate = {min(days)}\nsplit = 2\n')
    for date, expected in days.items():
        assert_holds(expected, watch_day(folder, date), date)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["backtest", "compare", "walkforward", "scan", "all-pairs", "portfolio"])
def test_a_replay_says_when_its_figures_differ(name, tmp_path):
    saved = json.loads((HERE / "e05fba9" / f"{name}.json").read_text())
    saved.pop("correlation", None)  # which has been corrected since
    (saved.get("metrics") or saved["rows"][0].get("metrics") or saved["rows"][0])["sharpe"] = 9.0
    (tmp_path / "run.json").write_text(json.dumps(saved))
    said = " ".join(str(replay(tmp_path / "run.json")).split())
    assert "differs from the saved run in 1 figure" in said
    assert "sharpe was 9 and is now" in said
    if name == "backtest":  # other settings are expected to give other figures
        assert replay(tmp_path / "run.json", entry=1.5).warnings == ()


def test_a_saved_run_names_the_release_that_wrote_it(tmp_path):
    saved = json.loads(rp.backtest().save(tmp_path).with_name("run.json").read_text(encoding="utf-8"))
    assert saved["robustpairs"] == rp.__version__
