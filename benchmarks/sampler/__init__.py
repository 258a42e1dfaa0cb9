"""Checks that the samplers draw from the right posterior, on a CPU and on a GPU."""
