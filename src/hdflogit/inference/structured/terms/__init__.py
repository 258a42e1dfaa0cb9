"""The sampler's coordinates for each term, under the name of the term's file in models/terms."""
