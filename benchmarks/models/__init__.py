"""Checks the estimates, forecasts and advice of the brand models and their options."""
