"""The two power-flow engines, and what they are given."""
