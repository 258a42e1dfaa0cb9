"""An iteration of all chains as a few programs with no open-ended loop, which the host paces.

Where a loop's length is data, a GPU stops at every step until the host has read whether to go on.
But an iteration's numbers of steps are known before it starts. So the host reads them once, and
then queues the program of a leapfrog step that many times without waiting for any result.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import numpy as np

from hdflogit.inference.compiling import jit
from hdflogit.inference.structured import sweep
from hdflogit.inference.structured.households.jax_loops import Frame, HouseholdPhase, JaxHouseholds
from hdflogit.inference.structured.households.update import accept_or_reject, to_axes
from hdflogit.inference.structured.numerics import hmc
from hdflogit.inference.structured.structure import Structure
from hdflogit.inference.structured.tuning import renews_dense_mass
from hdflogit.support.settings import Sampling


class PacedSweep:
    """Does what `sweep.step` does, to a state whose arrays lead with the chain."""

    def __init__(self, structure: Structure, sampling: Sampling) -> None:
        self._structure, self._sampling = structure, sampling
        stages: dict[str, Callable[..., Any]] = {
            "plan": lambda _, state: sweep.plan_iteration(structure, sampling, state),
            "start_households": self._start_households,
            "household_step": _numbered(JaxHouseholds.leapfrog),
            "start_shared": self._start_shared,
            "shared_step": _numbered(partial(sweep.shared_leapfrog, structure)),
            "finish": partial(sweep.finish, structure),
            "tune": partial(self._tune, False),
            "tune_dense": partial(self._tune, True),
        }
        self.programs = {name: jit(_over_chains(stage)) for name, stage in stages.items()}

    def __call__(self, households: JaxHouseholds, state: sweep.State) -> sweep.State:
        def run(name: str, *arguments: Any) -> Any:
            return self.programs[name](households, *arguments)

        plan = run("plan", state)
        known = jax.device_get((state.i, plan.household_steps, plan.shared_steps))
        i, household_steps, shared_steps = (int(values.max()) for values in known)

        start, frame, phase = run("start_households", state, plan)
        ends = _integrate(partial(run, "household_step", frame), household_steps, phase, plan)
        start = run("start_shared", state, plan, start, frame, ends)
        advance = partial(run, "shared_step", plan, start)
        ends = _integrate(advance, shared_steps, start.phase, plan)
        new, moved = run("finish", state, plan, start, ends)
        if i >= self._sampling.warmup:
            return new
        name = "tune_dense" if renews_dense_mass(i) else "tune"
        tuning, hold = run(name, state, start, moved)
        return new._replace(tuning=tuning, hold=hold)

    def _start_households(
        self, households: JaxHouseholds, state: sweep.State, plan: sweep.Plan
    ) -> tuple[sweep.HouseholdStart, Frame, HouseholdPhase]:
        start = sweep.start_households(self._structure, households, state, plan)
        rotated = to_axes(start.metric, state.noise, sweep.household_trajectory(plan, start))
        return start, *households.start_trajectories(start.transform, start.metric, *rotated)

    def _start_shared(
        self,
        households: JaxHouseholds,
        state: sweep.State,
        plan: sweep.Plan,
        start: sweep.HouseholdStart,
        frame: Frame,
        integrated: hmc.Integrated,
    ) -> sweep.SharedStart:
        moved = accept_or_reject(
            plan.keys.households,
            start.metric,
            state.noise,
            sweep.household_trajectory(plan, start),
            households.end_trajectories(frame, integrated),
        )
        return sweep.start_shared(self._structure, households, state, plan, start, moved)

    def _tune(
        self,
        renew_dense: bool,
        households: JaxHouseholds,
        state: sweep.State,
        start: sweep.SharedStart,
        moved: hmc.Transition,
    ) -> Any:
        return sweep.retune(
            self._structure, self._sampling, households, state, start, moved, renew_dense
        )


def _over_chains(stage: Callable[..., Any]) -> Callable[..., Any]:
    """The chains share the first argument, which is the data."""
    return lambda households, *by_chain: jax.vmap(partial(stage, households))(*by_chain)


def _numbered(leapfrog: Callable[..., Any]) -> Callable[..., Any]:
    """The device counts the steps itself, since sending it each number would take a copy."""

    def advance(*arguments: Any) -> tuple[jax.Array, Any, Any]:
        return arguments[-2] + 1, *leapfrog(*arguments)

    return advance


def _integrate(advance: Callable[..., Any], steps: int, phase: Any, plan: Any) -> hmc.Integrated:
    """As `hmc.integrate`, but the loop is the host's."""
    step, phase, first = advance(np.zeros(len(plan.early), np.int32), phase)
    last = first
    for _ in range(steps):
        step, phase, last = advance(step, phase)
    return hmc.Integrated(phase, first, last)
