"""A fit's chains, taken as far as asked, from wherever their checkpoint stands."""

import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import jax
import numpy as np
import scipy.linalg  # noqa: F401  JAX loads this LAPACK late, and the limit below must find it
from threadpoolctl import threadpool_limits

from hdflogit.design.packing import Choices
from hdflogit.inference.cells import Cells, seeded_cells
from hdflogit.inference.chains.advancing import run_chains
from hdflogit.inference.chains.progress import Progress
from hdflogit.inference.chains.steppers import (
    HostPacedChains,
    Stepper,
    ThreadedChains,
    VectorizedChains,
)
from hdflogit.inference.nuts.sampler import Nuts
from hdflogit.inference.nuts.target import Target
from hdflogit.inference.sampler import Sampler
from hdflogit.inference.storage.checkpoint import Checkpoint
from hdflogit.inference.structured.sampler import Structured, prepare
from hdflogit.models.layout import on_cpu
from hdflogit.models.likelihood.backends import build_likelihood
from hdflogit.models.model import Model
from hdflogit.support.settings import Backend, FitSettings, Sampling

TRIAL_WARMUP, TRIAL_COEFFICIENTS = 60, 5000  # the latter, of all households together


class Hardware(NamedTuple):
    backend: Backend
    threads: int
    shards: int

    @property
    def together(self) -> bool:
        """Whether the chains run as one program."""
        return self.shards > 1 or not on_cpu()


class Run:
    def __init__(
        self,
        model: Model,
        training: Sequence[Choices],
        settings: FitSettings,
        checkpoint: Checkpoint,
        hardware: Hardware,
    ) -> None:
        self.model, self.cells = model, seeded_cells(model.design, settings.seed)
        self._settings, self._checkpoint = settings, checkpoint
        self._hardware = hardware
        self._parts = list(_independent_parts(model, training, self.cells))
        self._steppers: dict[int, Stepper] = {}
        self.files = [
            [checkpoint.chain(part, chain) for chain in range(settings.sampling.chains)]
            for part in range(len(self._parts))
        ]
        self.seconds_per_draw = 0.0  # of all chains together, in the last call that sampled

    def sample(self, draws: int, only: tuple[int, int] | None = None) -> Sampling:
        """Brings every chain, or `only` one part's, to this many draws. Returns those settings."""
        sampling = self._settings.sampling.model_copy(update={"draws": draws})
        self._checkpoint.plan(draws)
        wanted = [
            {chain: files for chain, files in enumerate(of_part) if only in (None, (part, chain))}
            for part, of_part in enumerate(self.files)
        ]
        every = [files for chains in wanted for files in chains.values()]
        end, seconds = sampling.warmup + draws, 0.0
        behind = np.mean([end - (files.iterations() or 0) for files in every])
        progress = Progress(self._settings.model.label, sampling, self._settings.sampler, every)
        # The matrices are small. LAPACK's own threads only fight the chains for the cores.
        with progress.bar, threadpool_limits(1, "blas"):
            for part, chains in enumerate(wanted):
                if all(files.iterations() == end for files in chains.values()):
                    continue
                stepper = self._stepper(part, len(chains))
                progress.skip_pause()
                key = jax.random.fold_in(jax.random.PRNGKey(self._settings.seed), part)
                keyed = [(jax.random.fold_in(key, c), files) for c, files in chains.items()]
                started = time.monotonic()
                run_chains(stepper, sampling, keyed, self._hardware.threads, progress)
                seconds += time.monotonic() - started
        if behind:
            self.seconds_per_draw = float(seconds / behind)
        return sampling

    def _stepper(self, part: int, chains: int) -> Stepper:
        if part not in self._steppers:
            sampler, shards = self._sampler(part), self._hardware.shards
            if not self._hardware.together:
                self._steppers[part] = ThreadedChains(sampler, self._is_trial(part))
            elif isinstance(sampler, Structured) and shards == 1:
                self._steppers[part] = HostPacedChains(sampler, chains)
            else:
                self._steppers[part] = VectorizedChains(sampler, chains, shards)
        return self._steppers[part]

    def _is_trial(self, part: int) -> bool:
        """Whether compiling would take longer than sampling.

        The draws play no part, so that an extended fit goes on with the same program.
        """
        design = self._parts[part][0].design
        is_small = len(design.households) * design.size <= TRIAL_COEFFICIENTS
        return is_small and self._settings.sampling.warmup <= TRIAL_WARMUP

    def _sampler(self, part: int) -> Sampler:
        model, choices, cells = self._parts[part]
        sampling, (backend, _, shards) = self._settings.sampling, self._hardware
        if self._settings.sampler == "structured":
            return Structured(*prepare(model, choices, backend, shards), cells, sampling)
        likelihood = build_likelihood(
            model.design, choices, backend, shards, not model.hierarchical
        )
        return Nuts(Target(model), likelihood, cells, sampling)


def _independent_parts(
    model: Model, training: Sequence[Choices], cells: Cells
) -> Iterator[tuple[Model, Sequence[Choices], Cells]]:
    if not model.by_category:
        yield model, training, cells
        return
    for category, choices in enumerate(training):
        its_cells = Cells(*(index[cells.category == category] for index in cells))
        its_cells = its_cells._replace(
            category=its_cells.category - category,
            coefficient=its_cells.coefficient - model.design.span(category).start,
        )
        yield Model(model.design.only(category), model.spec), [choices], its_cells
