"""Finds the role of each column of a user's table, and reads its values."""
