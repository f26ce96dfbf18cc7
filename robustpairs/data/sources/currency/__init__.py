"""Converting prices to one currency."""
