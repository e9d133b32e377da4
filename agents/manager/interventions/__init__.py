"""What the operator does by itself in each step, after any strategy."""
