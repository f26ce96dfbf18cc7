"""How tickers are spelt. No other part of the package knows that BRK.B, BRK-B and BRK B are one stock."""
