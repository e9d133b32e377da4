"""The fast planner: a compiled dynamic programme over stores and sources."""
