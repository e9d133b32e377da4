"""A scenario as nested tables, in today's keys and in one spelling."""
