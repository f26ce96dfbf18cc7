"""Pairs trading for backtrader, with exact distributionally robust Kalman filters."""

__version__ = "0.1.0"
