"""Yearly figures from a few periods."""
