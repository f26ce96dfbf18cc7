"""PairsStrategy in your own Cerebro, with your feeds, commission scheme and analyzers."""

import backtrader as bt

import robustpairs as rp

prices = rp.load_pair().prices

cerebro = bt.Cerebro()
for leg, name in (("y", "AMZN"), ("x", "GOOG")):  # Y first, then X
    bars = prices[[f"{leg}_open", leg]].set_axis(["open", "close"], axis=1)
    cerebro.adddata(bt.feeds.PandasData(dataname=bars), name=name)
cerebro.broker.setcash(50_000)
cerebro.broker.setcommission(commission=0.0005, leverage=2)
cerebro.addstrategy(rp.PairsStrategy, filter="bcot", radius=1.0, fill="next-open", gross=1.0)
cerebro.addanalyzer(rp.EmpyricalAnalyzer, _name="ratios")

(strategy,) = cerebro.run()
print(strategy.trades[["entry_time", "side", "beta", "profit", "reason"]].tail())
print(f"Sharpe {strategy.analyzers.ratios.get_analysis()['sharpe']:.2f}")
