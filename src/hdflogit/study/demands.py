"""The memory and time that a job asks a scheduler for, from the size of the data.

The rates round up measured ones, as running out costs more than asking for more.
"""

import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple, Self

from hdflogit.support.files import read_json
from hdflogit.support.settings import FitSettings

MEGABYTE = 1e6
BASE_MB, BASE_MINUTES = 2000, 15
LONGEST_MINUTES = 24 * 60  # most partitions allow a day, and a fit resumes from its checkpoint
MOST_MB_FOR_READING = 16_000  # readers filter as they go
RAW_SHARE_IN_MEMORY, RAW_BYTES_A_MINUTE = 0.5, 0.5e9
BYTES_PER_OFFER, OFFERS_A_MINUTE = 300, 200_000
BYTES_PER_PARAMETER, BYTES_PER_KEPT_VALUE = 100, 12
GRADIENT_SECONDS, SECONDS_PER_CHOICE, SECONDS_PER_PARAMETER = 2e-3, 2e-8, 4e-8
USUAL_STRUCTURED_GRADIENTS, NUTS_SLOWDOWN, JAX_SLOWDOWN = 40, 3, 30
LONG_FITS, MOST_THREADS = 3, 4  # fits that run at once for most of a study; cores that one can use


class Demand(NamedTuple):
    megabytes: float
    minutes: float

    def at(self, attempt: int, fixed_megabytes: int | None = None) -> tuple[int, int]:
        """Each retry asks for twice as much of both."""
        factor = 2 ** (attempt - 1)
        minutes = min(math.ceil(factor * self.minutes), LONGEST_MINUTES)
        return math.ceil(factor * (fixed_megabytes or self.megabytes)), minutes


class Size(NamedTuple):
    households: int = 0
    choices: int = 0
    offers: int = 0
    categories: int = 1
    coefficients: int = 0
    periods: int = 0

    @classmethod
    def of(cls, panel: Path) -> Self:
        """Empty until the choice table is built. Snakemake asks again before it submits a job."""
        if not panel.exists():
            return cls()
        facts = read_json(panel)
        facts["periods"] = len(facts["train_periods"])
        return cls._make(facts[name] for name in cls._fields)

    def parameters(self, settings: FitSettings) -> int:
        """Of the households. GPDH holds those of one category at a time."""
        model = settings.model
        if model.name == "gpdh":
            widest = min(self.coefficients, 2 * self.coefficients // self.categories)
            return self.households * widest * self.periods
        rows = 1 + sum(model.factors) + (model.tdf.curves if model.tdf else 0)
        each = rows * self.coefficients + model.factors[2] * self.periods
        return self.households * each * (model.name != "mnl")


def gpus_of(resources: Mapping[str, Any]) -> int:
    """A site may ask for them by `gpu`, or by a `gres` such as gpu:2 or gpu:a100:2."""
    asked = re.search(r"gpu(?::(?!\d+\b)[\w.-]+)?(?::(\d+))?", str(resources.get("gres", "")))
    return resources.get("gpu") or (int(asked[1] or 1) if asked else 0)


def threads_of_long_fit(cores: int) -> int:
    """With fewer cores, fits side by side keep them busier than chains side by side would."""
    return int(min(max(cores // LONG_FITS, 1), MOST_THREADS))


def reading(raw_bytes: float) -> Demand:
    megabytes = min(BASE_MB + RAW_SHARE_IN_MEMORY * raw_bytes / MEGABYTE, MOST_MB_FOR_READING)
    return Demand(megabytes, BASE_MINUTES + raw_bytes / RAW_BYTES_A_MINUTE)


def analysing(size: Size, gpdh: FitSettings) -> Demand:
    """Sized for GPDH's draws, which are the largest."""
    sampling = gpdh.sampling
    kept = sampling.chains * min(sampling.draws, sampling.household_draws) * size.parameters(gpdh)
    held = BYTES_PER_OFFER * size.offers + BYTES_PER_KEPT_VALUE * kept
    return Demand(BASE_MB + held / MEGABYTE, BASE_MINUTES + size.offers / OFFERS_A_MINUTE)


def fitting(size: Size, settings: FitSettings, threads: int, chains: int) -> Demand:
    """Of a job that samples so many chains. A GPU gets the time of one CPU core."""
    sampling, parameters = settings.sampling, size.parameters(settings)
    at_once, in_jax = min(threads, chains), settings.backend == "jax"
    per_parameter = BYTES_PER_PARAMETER + in_jax * 24 * size.coefficients
    held = BYTES_PER_OFFER * size.offers + at_once * per_parameter * parameters

    parts = size.categories if settings.model.name == "gpdh" else 1
    seconds = parts * (GRADIENT_SECONDS + SECONDS_PER_PARAMETER * parameters)
    seconds = (seconds + SECONDS_PER_CHOICE * size.choices) * (JAX_SLOWDOWN if in_jax else 1)
    most = 2**sampling.max_tree_depth
    nuts = settings.sampler == "nuts"
    gradients = NUTS_SLOWDOWN * most if nuts else min(2 * most, USUAL_STRUCTURED_GRADIENTS)
    iterations = (sampling.warmup + sampling.draws) * math.ceil(chains / at_once)
    minutes = iterations * gradients * seconds / 60
    if sampling.until:
        minutes = max(minutes, sampling.time_limit_minutes)
    return Demand(BASE_MB + held / MEGABYTE, BASE_MINUTES + 1.2 * minutes)
