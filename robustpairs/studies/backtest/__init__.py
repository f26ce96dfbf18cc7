"""One pair, on backtrader."""
