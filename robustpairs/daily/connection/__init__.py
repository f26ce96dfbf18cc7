"""An evening at Alpaca. The orders are worked out as on any other, and this only reads and sends.

`snapshot` reads the account once. `adapter` gives that to the evening in place of the user's files, and holds
back the entries that Alpaca could not take. `sending` posts the orders once the journal has them. If one is
refused, the evening is run again with that known. That withdraws an entry which depended on it, and closes a
pair that would be left with one leg. `statement` sets the account beside the realised P&L.
"""
