"""Raw prices with their actions give what adjusted prices give, and raw prices alone are owned up to."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import robustpairs as rp
from tests.support import Scripted, common_factor

BARS = 150
RULE = {"preset": "statarb", "filter": "kalman", "warmup": 20, "window": 10, "entry": 1.0}
SCREEN = RULE | {"rank_by": "distance", "formation": 60, "trading": 30, "top": 2, "resamples": 100}


def studies(prices, y="S00", x="S01", **loading):
    """Run every study on the same prices, each when it is asked for."""
    pair = {"y": y, "x": x, "data": prices} | RULE | loading
    grid = {"filters": ["rolling-ols"], "lookback": 20, "resamples": 100, "workers": 1}
    return {
        "backtest": lambda: rp.backtest(**pair),
        "compare": lambda: rp.compare(**pair, **grid),
        "walkforward": lambda: rp.walkforward(train=40, test=45, **pair, **grid),
        "portfolio": lambda: rp.portfolio([(y, x), ("S02", x)], data=prices, **RULE | loading),
        "scan": lambda: rp.scan(prices, **SCREEN | loading),
        "today": lambda: rp.scan(prices, today=True, **SCREEN | loading),
        "all pairs": lambda: rp.scan(prices, all_pairs=True, **RULE | loading),
    }


def figures(result):
    """Take the money, the ratios and the names from a result. Prices as traded differ, and are left out."""
    if hasattr(result, "rows"):
        return result.rows[["terminal_wealth", "sharpe", "entries"]].astype(float)
    if hasattr(result, "bars"):
        return result.bars
    if hasattr(result, "equity"):
        return result.equity.to_frame()
    return result.pairs[["y", "x", "beta", "zscore", "distance"]]


def as_traded(adjusted, events):
    """Undo the adjustment for each (symbol, bar, kind, amount). Returns the raw prices and the actions."""
    raw, rows = adjusted.copy(), []
    for symbol, bar, kind, amount in sorted(events, key=lambda event: -event[1]):
        earlier = adjusted.index[:bar]
        if kind == "split":
            raw.loc[earlier, symbol] *= amount
        else:  # `amount` is the dividend's share of the last price
            raw.loc[earlier, symbol] /= 1 - amount
            amount = raw[symbol].iloc[bar - 1] * amount
        rows.append({"symbol": symbol, "date": adjusted.index[bar], kind: amount})
    return raw, pd.DataFrame(rows)


AMOUNTS = st.one_of(
    st.tuples(st.just("split"), st.sampled_from([1.1, 1.2, 1.25, 4 / 3, 1.5, 2, 10, 0.5, 0.1])),
    st.tuples(st.just("dividend"), st.sampled_from([0.005, 0.02, 0.1, 0.4])),
)
EVENTS = st.lists(
    st.tuples(st.sampled_from(["S00", "S01", "S02"]), st.integers(1, BARS - 1), AMOUNTS),
    min_size=1,
    max_size=5,
    unique_by=lambda event: event[1],
)


def hold_the_law(seed, events, renamed_on, is_long):
    adjusted = common_factor(seed, BARS, 4)
    raw, actions = as_traded(adjusted, [(symbol, bar, *amount) for symbol, bar, amount in events])
    if renamed_on:
        day = adjusted.index[renamed_on]
        raw.insert(0, "OLD", raw["S00"].where(raw.index < day))
        raw["S00"] = raw["S00"].where(raw.index >= day)
        actions.loc[(actions["symbol"] == "S00") & (actions["date"] < day), "symbol"] = "OLD"
        actions = pd.concat([actions, pd.DataFrame([{"symbol": "OLD", "date": day, "renamed": "S00"}])])
    if is_long:
        raw = raw.rename_axis(index="date", columns="symbol").unstack().dropna().rename("close").reset_index()
    expected = studies(adjusted)
    for name, study in studies(raw, actions=actions, raw=True).items():
        result = study()
        pd.testing.assert_frame_equal(figures(result), figures(expected[name]()), rtol=1e-7, obj=name)
        assert "jump" not in " ".join(result.warnings)


MARKETS = (st.integers(0, 1000), EVENTS, st.none() | st.integers(5, BARS - 5), st.booleans())


@settings(max_examples=3)
@given(*MARKETS)
def test_raw_prices_with_their_actions_give_what_adjusted_prices_give(seed, events, renamed_on, is_long):
    hold_the_law(seed, events, renamed_on, is_long)


@pytest.mark.slow
@settings(max_examples=15)
@given(*MARKETS)
def test_they_do_so_in_many_more_markets(seed, events, renamed_on, is_long):
    hold_the_law(seed, events, renamed_on, is_long)


@pytest.mark.slow
def test_actions_change_nothing_in_prices_that_allow_for_them_already():
    adjusted = common_factor(3, BARS, 4)
    _, actions = as_traded(adjusted, [("S00", 70, "split", 2), ("S01", 120, "split", 1.25)])
    expected = studies(adjusted)
    for name, study in studies(adjusted, actions=actions).items():
        pd.testing.assert_frame_equal(figures(study()), figures(expected[name]()), obj=name)


def open_on_a_bonus(study):
    """Give S00 a 5-for-4 bonus on a bar before which this study holds it, as its profit then shows."""
    adjusted = common_factor(0, BARS, 4)
    for bar in range(100, BARS):
        raw, _ = as_traded(adjusted, [(symbol, bar, "split", 1.25) for symbol in ("S00", "S03")])
        result = studies(raw, raw=True)[study]()
        if result.to_dict()["spanned_jumps"]:
            return result, studies(raw)[study](), adjusted.index[bar]
    pytest.fail("No trade spanned the bonus on any bar.")


@pytest.mark.parametrize("study", ["backtest", "compare", "walkforward", "portfolio", "scan"])
def test_a_raw_study_without_actions_says_how_many_trades_spanned_a_jump_and_what_they_made(study):
    result, untold, day = open_on_a_bonus(study)
    trades = result.to_dict()["spanned_jumps"]
    for trade in trades:
        assert pd.Timestamp(trade["entry_time"]) < day == pd.Timestamp(trade["jump_time"])
        assert abs(trade["profit"]) > 100  # a fifth of a leg
    made = sum(trade["profit"] for trade in trades)
    assert f"{len(trades)} trade" in result.verdict
    assert f"spanned a suspect jump and made {made:+,.2f}" in result.verdict
    assert "suspect jump" not in untold.verdict


def test_a_suspect_jump_keeps_a_raw_symbol_out_of_the_windows_that_hold_it():
    raw, actions = as_traded(common_factor(0, BARS, 4), [("S00", 60, "split", 1.25)])
    result = rp.scan(raw, raw=True, **SCREEN)
    assert result.windows["symbols"].tolist() == [4, 3, 4]  # bars 0 to 59, 30 to 89, and 60 to 119
    assert "by a suspect jump, which `actions` could explain (1 symbol): S00." in " ".join(result.warnings)
    for loading in ({}, {"raw": True, "actions": actions}):
        assert rp.scan(raw, **SCREEN | loading).windows["symbols"].tolist() == [4, 4, 4]


@pytest.mark.parametrize("study", ["portfolio", "scan", "today"])
def test_a_day_on_which_most_symbols_fall_is_no_event(study):
    prices = common_factor(0, BARS, 4)
    prices.iloc[110:] *= 0.8
    result = studies(prices, raw=True)[study]()
    assert "jump" not in " ".join(result.warnings)
    pd.testing.assert_frame_equal(figures(result), figures(studies(prices)[study]()))


def short_of_y(prices, **settings):
    """A list of one pair that sells 912 of S00 against as many of S01 on bar 4, and holds them."""
    tracker = Scripted([1.0, -1.0, *[9.0] * BARS], betas=1.0)
    held = {"warmup": 2, "window": 2, "shares": 912, "exit": -1e9, "cash": 1e6, "commission": 0.001}
    return rp.portfolio([("S00", "S01")], data=prices, filter=tracker, **held | settings)


def ending(prices, bar, symbol="S00", **terms):
    return pd.DataFrame([{"symbol": symbol, "date": prices.index[bar], **terms}])


@pytest.mark.parametrize(
    ("terms", "paid"),
    [
        ({"cash": 0}, lambda closes: 0),
        ({"cash": 250}, lambda closes: 250),
        ({"merged": "S01", "ratio": 1.68}, lambda closes: 1.68 * closes["S01"]),
        ({"merged": "S02", "ratio": 0.5, "cash": 3}, lambda closes: 0.5 * closes["S02"] + 3),
    ],
)
def test_a_leg_that_ends_is_paid_its_terms_and_the_other_is_closed_a_bar_after_the_news(terms, paid):
    prices = common_factor(0, 40, 3)
    result = short_of_y(prices, actions=ending(prices, 30, **terms))
    entered, left = prices.iloc[4], prices.iloc[31]
    gross = entered["S00"] - paid(left) + left["S01"] - entered["S01"]
    profit = 912 * (gross - 0.001 * (entered["S00"] + entered["S01"] + left["S01"]))
    assert result.metrics.terminal_wealth == pytest.approx(1e6 + profit, rel=1e-12)
    assert result.holdings["shares"].tolist() == [0, 0]
    (trade,) = result.trades.itertuples()
    assert (trade.exit_y, trade.profit) == pytest.approx((paid(left), profit))
    assert (trade.exit_time, trade.reason) == (prices.index[29], "feed-end")
    announced = short_of_y(prices[:30], actions=ending(prices, 30, **terms))
    assert announced.holdings["shares"].tolist() == [-912, 912]


def test_two_legs_that_merge_into_a_third_company_are_both_paid_its_shares():
    prices = common_factor(0, 40, 3)
    mergers = [ending(prices, 30, leg, merged="S02", ratio=ratio) for leg, ratio in (("S00", 2), ("S01", 3))]
    (trade,) = short_of_y(prices, actions=pd.concat(mergers)).trades.itertuples()
    assert (trade.exit_y, trade.exit_x) == pytest.approx(np.array([2, 3]) * prices["S02"].iloc[30])


@pytest.mark.parametrize("is_raw", [True, False])
def test_a_buyers_shares_are_those_of_the_mergers_day_whatever_it_does_later(is_raw):
    adjusted = common_factor(0, 60, 3)
    raw, actions = as_traded(adjusted, [("S02", 40, "split", 4), ("S02", 50, "dividend", 0.3)])
    actions = pd.concat([actions, ending(adjusted, 30, merged="S02", ratio=0.2)])
    result = short_of_y(raw if is_raw else adjusted, actions=actions)
    assert result.trades["exit_y"].item() == pytest.approx(0.2 * raw["S02"].iloc[31])


def test_a_payout_is_converted_as_the_prices_are():
    prices = common_factor(0, 40, 3)
    merger = ending(prices, 30, merged="S02", ratio=0.5, cash=3)
    result = short_of_y(prices, actions=merger, fx={"S00": 0.01, "S02": 2})
    assert result.trades["exit_y"].item() == pytest.approx(prices["S02"].iloc[31] + 0.03)


def test_a_buyer_is_found_however_the_legs_are_given_and_one_with_no_prices_is_named(tmp_path):
    prices = common_factor(0, 40, 3).rename_axis("Date")
    for name in prices:
        prices[name].rename("Close").to_csv(tmp_path / f"{name}.csv")
    series, files = (prices["S00"], prices["S01"]), (tmp_path / "S00.csv", tmp_path / "S01.csv")
    for legs, buyer in ((series, "S01"), (files, "S02")):
        pair = rp.load_pair(*legs, actions=ending(prices, 30, merged=buyer, ratio=2))
        assert pair.settlement.y == pytest.approx(2 * prices[buyer][30:32].to_numpy())
    result = short_of_y(prices, actions=ending(prices, 30, merged="GONE", ratio=2))
    assert result.trades["exit_y"].item() == prices["S00"].iloc[29]
    assert "GONE has no prices" in " ".join(result.warnings)


@pytest.mark.parametrize("study", ["backtest", "compare", "walkforward", "portfolio", "scan", "all pairs"])
def test_every_study_pays_a_held_leg_its_cash_or_its_buyers_shares(study):
    prices = common_factor(0, BARS, 3)
    if study == "scan":  # so that it picks S00
        prices["S02"] = prices["S02"][100:]

    def wealth(bar, **terms):
        result = studies(prices, actions=ending(prices, bar, **terms))[study]()
        if hasattr(result, "rows"):
            return result.rows["terminal_wealth"].sum()
        return result.metrics.terminal_wealth

    bar = next(bar for bar in range(101, 118) if abs(wealth(bar, cash=0) - wealth(bar, cash=100)) > 100)
    worth = 0.5 * prices["S02"].iloc[bar + 1] + 7
    assert wealth(bar, merged="S02", ratio=0.5, cash=7) == pytest.approx(wealth(bar, cash=worth), rel=1e-3)


def test_both_engines_end_a_bought_out_pair_alike():
    prices = common_factor(0, BARS, 4)
    held = studies(prices)["backtest"]().bars.query("shares_y != 0").index[-5]
    ended = studies(prices, actions=ending(prices, prices.index.get_loc(held) + 1, cash=0))
    single = ended["backtest"]()
    assert single.trades["exit_y"].iloc[-1] == 0
    assert sum(single.account.values()) == pytest.approx(single.metrics.terminal_wealth - 10_000)
    row = ended["all pairs"]().rows.query("y == 'S00' and x == 'S01'")
    assert row["terminal_wealth"].item() == pytest.approx(single.metrics.terminal_wealth, rel=1e-9)
    for name in ("compare", "walkforward"):
        assert "S00 was bought out" in " ".join(ended[name]().warnings)


def test_a_merger_closes_a_scans_pair_and_the_ticker_is_not_picked_again():
    prices = common_factor(0, BARS, 2)
    (note,) = rp.scan(prices, actions=ending(prices, 80, merged="S01", ratio=2), **SCREEN).pairs["note"]
    assert note.startswith(f"S00 merged into S01 on {prices.index[80]:%F}")


def test_a_listed_dividend_is_charged_to_a_short_position():
    prices = common_factor(0, 40, 2)
    prices.iloc[19:, 0] = [100.0, *[98.5] * 20]
    sized = {"shares": None, "gross": 1.0, "commission": 0}
    dividend = {"symbol": "S00", "date": prices.index[20], "dividend": 1.5}
    stated = short_of_y(prices, event=[dividend], **sized)
    assert np.diff(stated.equity[prices.index[19:21]]) == pytest.approx(
        stated.shares["S01"].iloc[-1] * np.diff(prices["S01"][19:21])  # The fall in Y brought nothing.
    )


@pytest.mark.slow
@pytest.mark.parametrize("existing", ["", 'data = "prices.csv"\n'])
def test_a_scan_writes_its_actions_into_the_list_and_saved_runs_repeat_with_them(existing, tmp_path):
    adjusted = common_factor(0, BARS, 4)
    raw, actions = as_traded(adjusted, [(symbol, 100 + at, "split", 2) for at, symbol in enumerate(adjusted)])
    raw.rename_axis("date").to_csv(tmp_path / "prices.csv")
    actions.to_csv(tmp_path / "actions.csv", index=False)
    path = tmp_path / "pairs.toml"
    if existing:
        path.write_text(existing)
    loading = {"actions": tmp_path / "actions.csv", "raw": True}
    rp.scan(tmp_path / "prices.csv", today=True, into=path, **SCREEN | loading)
    assert tomllib.loads(path.read_text()).items() >= {"actions": "actions.csv", "raw": True}.items()
    warnings = rp.portfolio(path, **RULE).warnings
    assert "jump" not in " ".join(warnings)
    assert len([warning for warning in warnings if "were adjusted" in warning]) == 1
    if existing:
        return
    for name, study in studies(tmp_path / "prices.csv", **loading).items():
        result = study()
        saved = result.save(tmp_path / "runs").with_name("run.json")
        command = result.to_dict()["study"]
        again = rp.portfolio(saved) if command == "portfolio" else getattr(rp, command)(config=saved)
        pd.testing.assert_frame_equal(figures(again), figures(result), obj=name)
        assert again.warnings == result.warnings
