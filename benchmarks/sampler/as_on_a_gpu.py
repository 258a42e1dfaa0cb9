"""The `hdflogit` command, which here takes the GPU's code path on a CPU. It is slow.

python -m benchmarks.sampler.as_on_a_gpu fit choices.parquet --model tdf --out fit
"""

import os


def pretend() -> None:
    """Call it before JAX computes anything."""
    # XLA's library for the CPU sums over a leading axis, as the GPU's layout does, very slowly.
    flags = os.environ.get("XLA_FLAGS", "")
    os.environ["XLA_FLAGS"] = f"{flags} --xla_cpu_experimental_ynn_fusion_type=dot"
    # Batches of factorisations wait for one another unless there are spare threads; see linalg.py.
    os.environ["PJRT_NPROC"] = "8"
    import jax

    jax.config.update("jax_platforms", "cpu")
    jax.default_backend = lambda: "gpu"


if __name__ == "__main__":
    pretend()
    from hdflogit.cli import main

    main()
