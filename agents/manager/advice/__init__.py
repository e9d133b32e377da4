"""Strategies that advise heat pumps, and hear nothing back."""
