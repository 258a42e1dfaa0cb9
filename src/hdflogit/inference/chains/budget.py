"""What a fit will need of memory and disk, judged from shapes alone."""

import math
import shutil
from pathlib import Path
from typing import NamedTuple

import jax
import jax.numpy as jnp
from numpyro import handlers

from hdflogit.inference.chains.advancing import household_draw_indices
from hdflogit.inference.chains.run import Hardware
from hdflogit.models.model import Model
from hdflogit.support.errors import InputError
from hdflogit.support.limits import GIGABYTE
from hdflogit.support.memory import free_memory
from hdflogit.support.settings import Backend, Sampling

COMPILER_BYTES = 0.4 * GIGABYTE
STATE_COPIES = 12  # positions, momenta, gradients and temporaries
CELL_BYTES = 8 * 1000


class Budget(NamedTuple):
    """In bytes, for one chain."""

    state: int
    draw: int
    household_draw: int
    metrics: int  # the JAX code holds every household's at once

    @classmethod
    def of(cls, model: Model, backend: Backend, sampler: str) -> "Budget":
        def sites() -> tuple[dict[str, jax.Array], list[jax.Array]]:
            with handlers.trace() as trace, handlers.substitute(substitute_fn=_zeros):
                model.prior()
            sampled = [site["value"] for site in trace.values() if site["type"] == "sample"]
            return {name: trace[name]["value"] for name in model.stored if name in trace}, sampled

        stored, sampled = jax.eval_shape(sites)
        of_households = sum(
            v.size for name, v in stored.items() if "household" in model.stored[name]
        )
        state = 8 * sum(value.size for value in sampled)
        dense = backend == "jax" and sampler == "structured" and not model.by_category
        return cls(
            state=state,
            draw=8 * (sum(value.size for value in stored.values()) - of_households) + CELL_BYTES,
            household_draw=4 * of_households,
            metrics=dense * 3 * state * model.design.size,
        )

    def memory(self, chains: int, shards: int = 1) -> float:
        """On one device, beyond what the process holds already."""
        return COMPILER_BYTES + chains * (STATE_COPIES * self.state + self.metrics / shards)

    def disk(self, sampling: Sampling) -> int:
        """Draws are stored twice: in the checkpoint, and in the results."""
        kept = len(household_draw_indices(sampling))
        draws = sampling.draws * self.draw + kept * self.household_draw
        return 2 * sampling.chains * (draws + self.state)

    def require(self, sampling: Sampling, hardware: Hardware, folder: Path, written: int) -> None:
        if limit := (jax.devices()[0].memory_stats() or {}).get("bytes_limit"):
            if (needed := self.memory(hardware.threads, hardware.shards)) > limit:
                raise InputError(
                    f"This fit needs about {_size(needed)} on each GPU, which offers "
                    f"{_size(limit)}. Use more shards, or run each chain as a job of its own."
                )
        elif (needed := self.memory(hardware.threads)) > (free := free_memory()):
            raise InputError(
                f"This fit needs about {_size(needed)} more memory, and {_size(free)} is free. "
                "Run fewer chains at once, fit fewer households or factors, or use more memory."
            )
        if (needed := self.disk(sampling) - written) > (free := free_disk(folder)):
            raise InputError(
                f"This fit needs about {_size(needed)} of disk for {folder}, and {_size(free)} is "
                "free. Free some, or ask for fewer draws, household_draws or chains."
            )


def free_disk(folder: Path) -> float:
    folder = folder.absolute()
    return shutil.disk_usage(next(p for p in (folder, *folder.parents) if p.exists())).free


def _zeros(site: dict) -> jax.Array | None:
    return jnp.zeros(site["fn"].shape()) if site["type"] == "sample" else None


def _size(count: float) -> str:
    return f"{math.ceil(10 * count / GIGABYTE) / 10:,} GB"
