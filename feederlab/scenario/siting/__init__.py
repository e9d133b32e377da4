"""Where on the grid each home is, and what becomes of the grid's own loads and plants."""
