"""All that touches backtrader: the strategy, the indicator, the analyzer, and the Cerebro of a backtest."""
