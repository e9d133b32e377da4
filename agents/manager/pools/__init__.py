"""Homes that keep their models to themselves, and agree on schedules from their own pools.

The methods are those of Dengiz and Jochem (2020) and of Dengiz, Jochem and Fichtner (2020).
The manager only says who plans when, and who is next to whom. Profiles go from home to home.
"""
