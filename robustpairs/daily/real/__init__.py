"""The real record: what the broker's fills made and cost, beside the model. It never changes an order.

`intake` enters executions in the journal, with the prices that they are to be judged by. `matching` finds
each one's order, `ledger` adds up their profit, and `record` sets that beside the model's.
"""
