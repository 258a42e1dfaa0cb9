"""Runs a sampler's chains on the hardware at hand, until they are long enough."""
