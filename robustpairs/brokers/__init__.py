"""Statements, holdings and fills from a broker; order files and Alpaca's API to one. Knows nothing of pairs."""
