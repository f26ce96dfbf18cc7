"""Any linear state-space model over a series: the robust filter, and noise by EM."""
