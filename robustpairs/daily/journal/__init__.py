"""The journal of a watched list: one SQLite file beside it, changed by one transaction a run.

`file` opens and locks it, `tables` and `trades` read and write its rows, and `codec` has the names under
which a pair and a position are stored. `version_1` and `version_2` bring an older journal up to date.
"""
