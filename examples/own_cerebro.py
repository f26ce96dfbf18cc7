"""PairsStrategy in your own Cerebro, with your feeds, commission scheme and analyzers."""

import backtrader as bt
import pandas as pd

import robustpairs as rp

prices = rp.load_pair().prices
amzn = pd.DataFrame({"open": prices["y_open"], "close": prices["y"]})
goog = pd.DataFrame({"open": prices["x_open"], "close": prices["x"]})

cerebro = bt.Cerebro()
cerebro.adddata(bt.feeds.PandasData(dataname=amzn), name="AMZN")  # Y first, then X
cerebro.adddata(bt.feeds.PandasData(dataname=goog), name="GOOG")
cerebro.broker.setcash(50_000)
cerebro.broker.setcommission(commission=0.0005, leverage=2)
cerebro.addstrategy(rp.PairsStrategy, filter="bcot", radius=1.0, fill="next-open", gross=1.0)
cerebro.addanalyzer(rp.EmpyricalAnalyzer, _name="ratios")

(strategy,) = cerebro.run()
print(strategy.trades[["entry_time", "side", "beta", "profit", "reason"]].tail())
print(f"Sharpe {strategy.analyzers.ratios.get_analysis()['sharpe']:.2f}")
