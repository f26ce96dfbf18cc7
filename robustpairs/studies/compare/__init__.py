"""Filters and radii side by side."""
