"""The `student` tracker: a Kalman filter that learns its noise, and trusts an extreme bar less.

`start` fits the warm-up, `step` takes a bar, and `tracker` puts the two behind the trackers' interface.
"""
