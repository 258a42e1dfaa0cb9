"""Parses a model's formula, and computes the arithmetic within it."""
