"""Plans for many homes at once."""
