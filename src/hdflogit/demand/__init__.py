"""Whole demand: whether a trip buys and how many units, around a fit of which brand."""
