"""Alpaca's trading API: typed reads, and orders that are placed at most once. Knows nothing of pairs.

`address` has where it is and the keys, `connection` makes one request, `records` reads the replies, and
`client` is what the rest of the package calls.
"""

from robustpairs.brokers.alpaca.address import AlpacaError
from robustpairs.brokers.alpaca.client import Accepted, Alpaca, Cancelled, NotCancelled, Refused, Unknown
from robustpairs.brokers.alpaca.records import (
    AlpacaAccount,
    AlpacaDividend,
    AlpacaFill,
    AlpacaOrder,
    AlpacaPosition,
    Asset,
    MarketClock,
    MarketOrder,
)

__all__ = [
    "Accepted",
    "Alpaca",
    "AlpacaAccount",
    "AlpacaDividend",
    "AlpacaError",
    "AlpacaFill",
    "AlpacaOrder",
    "AlpacaPosition",
    "Asset",
    "Cancelled",
    "MarketClock",
    "MarketOrder",
    "NotCancelled",
    "Refused",
    "Unknown",
]
