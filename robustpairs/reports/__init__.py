"""Metrics, and one description of a report that becomes terminal text, a page and files."""
