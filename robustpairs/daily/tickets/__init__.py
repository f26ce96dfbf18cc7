"""Orders as a broker takes them: buy, sell, short or cover, checked for the broker that they go to."""
