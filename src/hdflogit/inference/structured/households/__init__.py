"""The sampler's two loops over households, and the updates that use them."""
