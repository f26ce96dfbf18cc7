"""Realised P&L: what the broker's fills made and cost, beside the model. It never changes an order.

`intake` enters executions in the journal, with the prices that they are to be judged by. `matching` finds
each one's order, `ledger` adds up their profit, `reconciling` fits that to a connected account, and `record`
sets it beside the model's.
"""
