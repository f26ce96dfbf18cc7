"""What an account traded, from a plain table or Interactive Brokers' trade confirmations.

`reader` cuts a file into tables as for holdings, `plain` and `ibkr` take each row to an `Execution`, and
`Fills` finds our symbols among them. `cancellations` leaves each real trade once, however exports overlap.
"""

from robustpairs.brokers.fills.cancellations import net_of_cancellations
from robustpairs.brokers.fills.execution import Execution
from robustpairs.brokers.fills.lookup import Fills, FoundFills, LeftOut
from robustpairs.brokers.fills.reader import read_fills

__all__ = ["Execution", "Fills", "FoundFills", "LeftOut", "net_of_cancellations", "read_fills"]
