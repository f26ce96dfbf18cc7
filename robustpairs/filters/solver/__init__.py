"""One robust update, for any ambiguity set and any size: its dual, its certificate and the paper's primal."""
