"""Numerical tools that know nothing of the model: HMC, Gaussian draws and derivatives."""
