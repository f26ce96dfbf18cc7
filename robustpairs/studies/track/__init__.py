"""Hedge ratios without a backtest, against one instrument or several."""
