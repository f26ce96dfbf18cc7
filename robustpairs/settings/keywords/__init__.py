"""Which settings each function and command takes, and how an editor or `help()` comes to know them."""
