"""Bytes to typed cells: archives, encodings, dialects, numbers and dates."""
