"""Simulated data with a known truth, which the tests and the benchmarks share."""
