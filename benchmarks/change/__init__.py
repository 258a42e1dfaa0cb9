"""Checks the findings about change in tastes, on panels whose truth is known."""
