"""Controllers, strategies and forecasts by name, and which code a user's own is."""
