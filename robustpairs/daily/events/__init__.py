"""What happened to a symbol: a split, a dividend, a corrected close or a change of unit.

It is worked out once a run, however many pairs hold the symbol. What the source or the user states wins, and
what cannot be told for certain becomes a question. Nothing here knows of pairs or of orders.
"""
