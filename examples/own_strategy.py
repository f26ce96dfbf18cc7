"""Your own rule on PairsIndicator: hold Y alone while it is cheap against X."""

import backtrader as bt
import pandas as pd

import robustpairs as rp


class BuyTheLaggard(bt.Strategy):
    def __init__(self) -> None:
        self.pair = rp.PairsIndicator(self.data0, self.data1, filter="bcot", window=20)

    def next(self) -> None:
        if not self.pair.fresh:  # one feed is only repeating its last bar
            return
        if not self.position and self.pair.zscore[0] < -2:
            self.buy(size=50)
        elif self.position and self.pair.zscore[0] >= 0:
            self.close()


prices = rp.load_pair().prices
amzn = pd.DataFrame({"open": prices["y_open"], "close": prices["y"]})
goog = pd.DataFrame({"open": prices["x_open"], "close": prices["x"]})

cerebro = bt.Cerebro()
cerebro.adddata(bt.feeds.PandasData(dataname=amzn))
cerebro.adddata(bt.feeds.PandasData(dataname=goog))
cerebro.addstrategy(BuyTheLaggard)
cerebro.addanalyzer(rp.EmpyricalAnalyzer, _name="ratios")

(strategy,) = cerebro.run()
figures = strategy.analyzers.ratios.get_analysis()
print(f"Sharpe {figures['sharpe']:.2f} from {figures['entries']} entries")
