"""Finds what is invalid or implausible in a table, and the options that do nothing for it."""
