"""Scores the fits' forecasts of held-out choices, and compares and selects models by them."""
