"""Reading corporate actions from a list, from --actions, or from a price file's own columns."""
