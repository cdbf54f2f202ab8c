"""Aircraft that a transponder accounts for."""
