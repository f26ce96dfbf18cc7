"""Every engine keeps the same books on a broker's terms, on intraday bars with gaps, halts and splits."""

import backtrader as bt
import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

import robustpairs as rp
from robustpairs.strategies.array_engine import resume
from robustpairs.strategies.book import Book
from tests.support import market_of

HALF_HOURS = pd.date_range("2024-03-07", periods=48 * 7, freq="30min")
TIMES = HALF_HOURS[(HALF_HOURS.hour >= 17) & (HALF_HOURS.hour < 22)]
RULE = {"filter": "kalman", "warmup": 8, "window": 4, "entry": 1.0, "commission": 0.0001}
TERMS = st.fixed_dictionaries(
    {"fill": st.sampled_from(["close", "next-open", "next-close"]), "gross": st.floats(0.5, 5)},
    optional={
        "flat_at": st.sampled_from(["20:30", "23:00", "15:45 America/New_York", "04:00 Asia/Tokyo"]),
        "margin": st.floats(0.2, 0.6),
        "min_commission": st.floats(0.1, 5),
        "commission_per_share": st.floats(0.001, 0.05),
        "buy_tax": st.floats(0, 0.005),
        "sell_tax": st.floats(0, 0.005),
        "slippage": st.floats(0, 0.002),
        "whole_shares": st.just(True),
        "reverse": st.just(True),
        "rehedge": st.floats(0, 0.02),
        "stop_bars": st.integers(1, 4),
        "on": st.just("changes"),
    },
)


class Traded(bt.feeds.PandasData):
    lines = ("traded_close",)
    params = (("traded_close", -1),)


def rough_legs(seed):
    """Each leg has a split, some halted bars and some missing ones."""
    rng = np.random.default_rng(seed)
    legs = []
    for frame in market_of(seed, len(TIMES), 2).values():
        frame = frame.set_axis(TIMES).assign(volume=1000.0)
        frame["traded_close"] = frame["close"] * np.where(rng.choice(TIMES) > TIMES, rng.choice([0.1, 3]), 1)
        is_halted = (rng.random(len(TIMES)) < 0.06) & (TIMES[0] < TIMES)
        frame.loc[is_halted] = np.nan
        frame = frame.ffill().assign(volume=np.where(is_halted, 0.0, 1000.0))
        legs.append(frame[rng.random(len(TIMES)) > 0.05])
    return legs


def as_a_vendor_writes(leg):
    adjustment = leg["traded_close"] / leg["close"]
    columns = {"Open": leg["open"] * adjustment, "Close": leg["traded_close"], "Adj Close": leg["close"]}
    return pd.DataFrame(columns | {"Volume": leg["volume"]})


@settings(max_examples=15)
@given(st.integers(0, 9999), TERMS)
def test_backtrader_the_array_engine_and_a_book_resumed_on_each_bar_agree(seed, terms):
    legs = rough_legs(seed)
    result = rp.backtest(rp.load_pair(*map(as_a_vendor_writes, legs)), **RULE | terms)
    equity = result.bars["equity"]
    assert abs(10_000 + sum(result.account.values()) - equity.iloc[-1]) < 1e-8

    simulation = result._found.simulation
    np.testing.assert_allclose(simulation.run().equity, equity, rtol=1e-9)

    cerebro = bt.Cerebro(stdstats=False)
    for leg in legs:
        cerebro.adddata(Traded(dataname=leg, timeframe=bt.TimeFrame.Minutes))
    cerebro.broker.setcommission(leverage=1000)
    cerebro.addanalyzer(
        bt.analyzers.TimeReturn, _name="returns", timeframe=bt.TimeFrame.Minutes, compression=1
    )
    cerebro.addstrategy(rp.PairsStrategy, **RULE | terms)
    (strategy,) = cerebro.run()
    values = 10_000 * (1 + pd.Series(strategy.analyzers.returns.get_analysis())).cumprod()
    np.testing.assert_allclose(strategy.bars["equity"], equity, rtol=1e-9)
    np.testing.assert_allclose(values.asof(equity.index + pd.Timedelta("1min")), equity, rtol=1e-9)

    # Going on a bar at a time, no one knows that a day has ended early.
    if "flat_at" not in terms:
        book = Book(equity=10_000.0)
        for bar, expected in enumerate(equity):
            today = slice(bar, bar + 1)
            signals = simulation.beta[today], simulation.z[today]
            run = resume(
                book, simulation.terms, simulation.market[today], *signals, simulation.terms.fill, True
            )
            book = Book(*run.book.item())
            assert abs(book.equity / expected - 1) < 1e-9
    else:
        _, _, zone = terms["flat_at"].partition(" ")
        days = equity.index.tz_localize("UTC").tz_convert(zone or "UTC").date
        assert not result.bars["shares_y"].groupby(days).last().any()
