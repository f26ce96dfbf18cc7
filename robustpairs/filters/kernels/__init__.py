"""The robust update written out for a pair's two states, and the loops over its bars."""
