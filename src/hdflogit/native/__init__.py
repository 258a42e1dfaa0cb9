"""All C++, for the likelihood and the sampler alike, and its loader."""
