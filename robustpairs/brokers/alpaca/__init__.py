"""Alpaca's trading API: typed reads, and orders that are placed at most once. Knows nothing of pairs.

`address` has where it is and the keys, `connection` makes one request, `records` reads the replies, and
`client` has the account's reads and orders.
"""
