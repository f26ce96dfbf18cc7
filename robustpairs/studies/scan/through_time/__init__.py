"""The scan that chooses pairs on each window and trades them on the next."""
