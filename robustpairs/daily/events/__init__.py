"""Following a symbol's corporate actions from one run to the next, and any corrected close or change of unit.

It is worked out once a run, however many pairs hold the symbol. What the source or the user states wins, and
what cannot be told for certain becomes a question. Nothing here knows of pairs or of orders.

An example gives the words. Monday's run saw KO close at 66. On Tuesday the vendor has 60 for Monday, and
every earlier close is lower in proportion. That is a `Restatement`, whose *divisor* is 66 / 60 = 1.1. It
could be cash or new shares, so the user is asked a `Question`, and pastes `split = 1.1`. By the closes that
were seen, `corporate_actions.classify` finds that the prices include that split. It explains the restatement,
so the review gives an `AppliedAction`. The account and the pairs multiply their shares by it, and the journal
keeps it, with a `FollowedAction` that marks the pasted lines as followed.
"""
