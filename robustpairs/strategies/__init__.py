"""The trading rule, and the two engines that run it.

`rule`, `sizing`, `costs` and `book` know nothing of backtrader. The `backtrader` folder calls them as
plain Python with that broker; `array_engine` compiles the same functions around a cash ledger.
"""
