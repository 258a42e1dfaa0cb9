"""Picks and computes the examples that the figures show."""
