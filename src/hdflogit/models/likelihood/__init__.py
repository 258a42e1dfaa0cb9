"""The logit likelihood of all choices, in C++ and in JAX."""
