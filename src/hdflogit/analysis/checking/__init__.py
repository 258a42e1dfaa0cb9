"""Checks a fit against its data, its priors, a known truth and the study's variants."""
