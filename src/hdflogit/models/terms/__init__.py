"""The terms that add up to a model's coefficients, a file each. support/catalogue.py lists them."""
