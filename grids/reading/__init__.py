"""Where a network comes from, and what is checked and repaired on the way."""
