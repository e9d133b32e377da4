"""The homes that a scenario describes, as groups or in a table."""
