"""The journal of a watched list: one SQLite file beside it, changed by one transaction a run.

`file` opens and locks it, `tables` reads and writes its rows, and `codec` says field by field how a pair and
a position are stored. `version_1` brings an older journal up to date.
"""
