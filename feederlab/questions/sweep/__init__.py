"""A study over a grid of values and seeds."""
