"""From a scenario's text to a checked, complete case with its homes placed. Nothing here runs."""
