"""Priors and likelihoods."""

import os

import jax

# Covariances, GP kernels and sums over households all fail in float32.
jax.config.update("jax_enable_x64", True)
# Without this, one CPU device runs the calls of all threads in turn, and so runs chains in turn.
jax.config.update("jax_cpu_enable_async_dispatch", False)
# Otherwise even a tiny fit takes three quarters of a GPU's memory, and two leave none for a third.
os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
