"""A user's long or wide table to the choice table, in one pass."""
