"""Reads outside series and events as a value for each period."""
