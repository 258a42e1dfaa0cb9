"""Coefficients and choice probabilities from a stored fit, for old and new households."""
