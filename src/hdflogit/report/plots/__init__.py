"""A fit's plots for the Python interface: the manuscript's drawing code, on one fit's tables."""
