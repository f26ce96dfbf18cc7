"""`watch`: a list of pairs, followed from one close to the next.

    prices -> corporate actions -> pairs -> account -> orders

`events` works out each symbol's corporate actions. `pairs` keeps each pair's book, and so the shares that it
wants. `account` knows what the user has been told to hold, and the orders are the difference. `evening` runs
those steps once, and `journal` keeps their state until the next run.
"""
