"""A watched day as the user sees it: its tables, its warnings and its report."""
