"""Cells as times and numbers."""
