"""A list of pairs, backtested together."""
