"""Strategies that send signals and gather the homes' plans."""
