"""Adjusting prices for splits and dividends, and converting them to another currency."""
