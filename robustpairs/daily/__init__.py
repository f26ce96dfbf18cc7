"""A list of pairs, followed from one close to the next."""
