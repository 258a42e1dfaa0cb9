"""Checks the readers, and the rules that turn purchases into offers."""
