"""One robust update, for any ball and any size: its dual, its certificate and the paper's primal."""
