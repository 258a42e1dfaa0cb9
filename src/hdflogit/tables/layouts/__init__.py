"""Turns a long or a wide table into one row for each occasion and brand."""
