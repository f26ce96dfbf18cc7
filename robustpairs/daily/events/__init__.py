"""What happened to a symbol: a split, a dividend, a corrected close or a change of unit.

It is worked out once a run, however many pairs hold the symbol. What the source or the user states wins, and
what cannot be told for certain becomes a question. Nothing here knows of pairs or of orders.

`data.events` has the stated event, how one is applied, and what a suspect jump is. This adds memory: what the
prices were on earlier runs, and which events the shares have followed.

An example gives the words. Monday's run saw KO close at 66. On Tuesday the vendor has 60 for Monday, and
every earlier close is lower in proportion. That is a `Restatement`, whose *divisor* is 66 / 60 = 1.1. It
could be cash or new shares, so the user is asked a `Question`, and pastes `split = 1.1`. Until it is
followed, that table is a `Statement`. It explains the restatement, so the review gives a `Change`, by which
the account and the pairs multiply their shares. The journal keeps a `Booking` of the change, which a later
statement could correct, and an `Answer` for the table, so that it is not followed twice.
"""
