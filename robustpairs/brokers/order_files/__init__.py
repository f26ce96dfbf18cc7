"""Orders as a file for a broker. Each writer has `files`, their texts by name, and `advice` on their use."""
