"""The reports of a scan."""
