"""Strategies that are given the homes' models, and dispatch their devices."""
