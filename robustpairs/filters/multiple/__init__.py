"""Multiple regression: each filter's form for several X, and for a line with no intercept.

A tracker that is started on a table of X hands its work to one of these, inside the same wrappers.
"""
