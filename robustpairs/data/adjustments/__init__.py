"""Making prices mean what they seem: corporate actions, and currencies."""
