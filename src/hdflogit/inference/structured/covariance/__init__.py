"""The covariances across households, with their square roots and their moves."""
