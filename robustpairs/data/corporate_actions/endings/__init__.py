"""Buy-outs and mergers: what a share was paid, and how a study winds up a pair that held it."""
