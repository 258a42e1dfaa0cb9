"""NumPyro's NUTS, which is the paper's method and our reference."""
