"""Each pair's book, and so the shares that it wants. It trades by the one rule, and knows of no broker."""
