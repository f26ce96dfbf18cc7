"""Finding pairs in a universe."""
