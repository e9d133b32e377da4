"""Strategies without communication, to compare the others with."""
