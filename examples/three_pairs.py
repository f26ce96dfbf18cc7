"""Three pairs in one Cerebro, two of them sharing a leg, judged by quantstats.

It needs quantstats: pip install quantstats
"""

import backtrader as bt
import pandas as pd
import quantstats

import robustpairs as rp

PAIRS = [("AMZN", "GOOG"), ("META", "GOOG"), ("NVDA", "AAPL")]

cerebro = bt.Cerebro()
for y, x in PAIRS:
    prices = rp.load_pair(y, x, data="sample", start="2019-01-01").prices
    y_bars = pd.DataFrame({"open": prices["y_open"], "close": prices["y"]})
    x_bars = pd.DataFrame({"open": prices["x_open"], "close": prices["x"]})
    for symbol, bars in ((y, y_bars), (x, x_bars)):
        if symbol not in cerebro.datasbyname:
            cerebro.adddata(bt.feeds.PandasData(dataname=bars), name=symbol)
    # Each is sized on the whole account, so together they come to its value.
    cerebro.addstrategy(rp.PairsStrategy, y=y, x=x, preset="statarb", gross=1 / len(PAIRS))
cerebro.broker.setcash(100_000)

strategies = cerebro.run()
for (y, x), strategy in zip(PAIRS, strategies, strict=True):
    print(f"{y}/{x}: {len(strategy.trades)} trades made {strategy.trades['profit'].sum():,.2f}")

# Every strategy gives the whole account's tables, so any one will do. backtrader's own PyFolio analyzer would
# keep the positions of only one feed.
returns, positions, transactions = strategies[0].to_pyfolio()
leverage = positions.drop(columns="cash").abs().sum(axis=1) / positions.sum(axis=1)
print(f"Sharpe {quantstats.stats.sharpe(returns, rf=0.02):.2f}")
print(f"Drawdown {quantstats.stats.max_drawdown(returns):.1%}")
print(f"Peak leverage {leverage.max():.2f}, in {len(transactions)} fills")
