"""Orders as a broker takes them: buy, sell, short or cover, and one small writer for each broker's file."""
