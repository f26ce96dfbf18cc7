"""Corporate actions: splits, dividends, new names, buy-outs and mergers.

An `Event` is an action as it is stated: by a source's own columns, by --actions or by a list's `[[event]]`.
`classify` gives a `Verdict` on whether a history includes it, for the studies and for `watch` alike. Where
that is unknown, a study takes the likelier side and warns, and `watch` asks. `jumps` has the one rule for a
move that may be an action which nobody stated, and `payouts` values a stock that has ended.
"""
