"""From the choice table to a model's inputs: coding, formulas, scaling and packed arrays."""
