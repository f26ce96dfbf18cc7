"""What an account holds, from a broker's file. It is read right or refused, and never guessed.

`reader` takes a file to `tables`, each row of those to a `PositionRow`, and the rows of one account
to `Holdings`, which finds our symbols among them. Mere symbols and shares are read by `plain` instead.
"""

from robustpairs.brokers.holdings.lookup import Holdings
from robustpairs.brokers.holdings.lots import Holding
from robustpairs.brokers.holdings.reader import read_holdings

__all__ = ["Holding", "Holdings", "read_holdings"]
