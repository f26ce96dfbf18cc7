"""Statements, holdings and fills from a broker; order files and orders to one. Knows nothing of pairs."""
