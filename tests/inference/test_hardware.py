"""Separate jobs, shards and chains that run together give the draws of a plain run."""

import os
import re
import subprocess
import sys
from functools import partial

import jax
import jax.extend
import numpy as np
import pytest
import xarray as xr
from builders import AS_PUBLISHED, random_table, settings, slow_unless, structured

from hdflogit.design.coding import build_design
from hdflogit.design.packing import pack
from hdflogit.inference import devices
from hdflogit.inference.cells import seeded_cells
from hdflogit.inference.chains import advancing as chains
from hdflogit.inference.chains import steppers
from hdflogit.inference.fitting import fit, sample_chain
from hdflogit.inference.nuts.target import Cells
from hdflogit.inference.storage.checkpoint import ChainFiles
from hdflogit.inference.structured.paced import PacedSweep
from hdflogit.inference.structured.sampler import Structured, prepare
from hdflogit.models.model import Model
from hdflogit.support.errors import InputError
from hdflogit.support.settings import Coding, ModelSpec, Sampling

TABLE = random_table(3, brands=[3, 3], households=7, periods=3)
SPECS = {name: {"name": name} for name in ("cml", "tdf", "gpdh")}
SPECS["hdf"] = {"name": "hdf", "factors": (2, 1, 1), "hdf": AS_PUBLISHED}


def equations(jaxpr, above=()):
    """Each with the names of those that enclose it."""
    for equation in jaxpr.eqns:
        yield equation, above
        for inner in jax.extend.core.jaxprs_in_params(equation.params):
            yield from equations(inner, (*above, equation.primitive.name))


def assert_close(fitted, expected):
    """Sums are taken in another order, and a few iterations do not amplify that much."""
    xr.testing.assert_allclose(fitted.posterior, expected.posterior, atol=1e-6)
    own = (xr.load_dataset(f.folder / "households.nc") for f in (fitted, expected))
    xr.testing.assert_allclose(*own, atol=1e-5)


@pytest.mark.slow
def test_chains_and_categories_sampled_as_separate_jobs_merge_to_the_same_fit(
    tmp_path, monkeypatch
):
    own, table = settings("gpdh"), random_table(3, brands=[3, 3], households=4, periods=3)
    whole = fit(table, own, tmp_path / "whole")
    for place in [(1, 1), (0, 1), (1, 0), (0, 0)]:
        sample_chain(table, own, tmp_path / "checkpoint", place)
    monkeypatch.delattr(steppers.ThreadedChains, "advance")  # merging samples nothing
    merged = fit(table, own, tmp_path / "merged", tmp_path / "checkpoint")
    xr.testing.assert_identical(merged.posterior, whole.posterior)
    own = (xr.load_dataset(f.folder / "households.nc") for f in (merged, whole))
    xr.testing.assert_identical(*own)


@pytest.mark.parametrize(("name", "factors"), [("hdf", (1, 0, 1)), ("mnl", (0, 0, 0))])
@pytest.mark.slow
def test_a_fit_on_three_devices_agrees_with_one(name, factors, tmp_path, in_float64):
    own = settings(name, factors, backend="jax", warmup=4, draws=4, warm_start_steps=5)
    sharded = fit(TABLE, own, tmp_path / "sharded", shards=3)
    assert_close(sharded, fit(TABLE, own, tmp_path / "plain"))


def test_each_device_holds_only_its_share_of_the_choices():
    _, loops = structured(random_table(0, households=30), {"name": "cml"}, "jax", shards=3)
    for array in jax.tree.leaves(loops.shards):
        assert len({shard.device for shard in array.addressable_shards}) == 3
        assert all(3 * shard.data.size == array.size for shard in array.addressable_shards)


@pytest.mark.slow
def test_chains_that_run_together_resume_after_a_kill_between_their_saves(tmp_path, monkeypatch):
    own = settings("cml", backend="jax", warmup=20, draws=20, household_draws=2)
    whole, save, saves = fit(TABLE, own, tmp_path / "whole", shards=2), ChainFiles.save, []

    def mortal_save(self, state, *rest):
        saves.append(int(state.i))
        if saves.count(20) == 2:
            raise KeyboardInterrupt
        save(self, state, *rest)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(chains, "SECONDS_BETWEEN_SAVES", 0)
        patch.setattr(ChainFiles, "save", mortal_save)
        fit(TABLE, own, tmp_path / "killed", shards=2)
    assert saves[2:4] == [steppers.STRIDE] * 2
    resumed = fit(TABLE, own, tmp_path / "killed", shards=2)
    xr.testing.assert_identical(resumed.posterior, whole.posterior)


@pytest.mark.parametrize(("spec", "shards"), [(SPECS["hdf"], 2), (SPECS["gpdh"], 1)])
@pytest.mark.slow
def test_a_stride_of_all_chains_exports_for_cuda_with_no_call_to_the_host(
    spec, shards, monkeypatch
):
    structure, loops = structured(random_table(1, brands=[3]), spec, "jax", shards)
    sampler = Structured(structure, loops, seeded_cells(structure.model.design, 0), Sampling())
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    states = [sampler.init(jax.random.PRNGKey(chain), print) for chain in range(2)]
    exported = jax.export.export(jax.jit(partial(steppers.stride, sampler)), platforms=["cuda"])
    program = exported(loops, states, 5).mlir_module()
    assert "cusolver" in program
    assert not re.findall("callback|infeed|outfeed|lapack|hdflogit_fused", program)


@pytest.mark.parametrize("name", slow_unless(["tdf"], ["hdf", "tdf", "gpdh"]))
def test_a_gpu_is_spared_float64_tf32_and_needless_factorisations(name, monkeypatch):
    households = 37  # no other dimension has this size
    table = random_table(1, brands=[3], households=households)
    structure, loops = structured(table, SPECS[name], "jax", signs={"price": "negative"})
    sampler = Structured(structure, loops, seeded_cells(structure.model.design, 0), Sampling())
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    states = [sampler.init(jax.random.PRNGKey(chain), print) for chain in range(2)]
    program = jax.make_jaxpr(partial(steppers.stride, sampler))(loops, states, 3)

    found = list(equations(program.jaxpr))
    dense = states[0].tuning.preconditioner.dense.shape
    eighs = [
        (e.invars[0].aval.shape[-2:], above) for e, above in found if e.primitive.name == "eigh"
    ]
    assert [above.count("cond") for shape, above in eighs if shape == dense] == [2]
    products = [e for e, _ in found if e.primitive.name == "dot_general"]
    single = [e.params["precision"] for e in products if e.outvars[0].aval.dtype == "float32"]
    assert set(single) == {(jax.lax.Precision.HIGHEST,) * 2}

    in_a_trajectory = [e for e, above in found if above.count("while") > 1]
    tiles = len(loops.likelihood.groups[0].choices.household)
    for equation in in_a_trajectory:
        for result in (own.aval for own in equation.outvars):
            shape = getattr(result, "shape", ())
            if households in shape or shape[-2:] == (8, tiles):
                assert equation.primitive.name not in ("cholesky", "triangular_solve")
                assert result.dtype != "float64" or result.size <= len(states) * households, (
                    equation
                )


@pytest.mark.slow
@pytest.mark.parametrize("name", SPECS)
def test_the_programs_that_the_host_paces_are_spared_tf32_too(name, monkeypatch):
    structure, loops = structured(random_table(1, brands=[3]), SPECS[name], "jax")
    sampler = Structured(structure, loops, seeded_cells(structure.model.design, 0), Sampling())
    states = jax.tree.map(lambda a: a[None], sampler.init(jax.random.PRNGKey(0), print))
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    monkeypatch.setattr(jax, "device_get", lambda _: np.ones((3, 1)))  # one step of each kind
    monkeypatch.setattr("hdflogit.inference.structured.paced.jit", jax.jit)  # with no options
    program = jax.make_jaxpr(PacedSweep(structure, Sampling()))(loops, states)
    products = [e for e, _ in equations(program.jaxpr) if e.primitive.name == "dot_general"]
    single = [e.params["precision"] for e in products if e.outvars[0].aval.dtype == "float32"]
    assert set(single) == {(jax.lax.Precision.HIGHEST,) * 2}


@pytest.mark.slow
def test_chains_vectorised_as_on_a_gpu_draw_what_they_draw_alone(monkeypatch, in_float64):
    structure, loops = structured(random_table(1, brands=[3]), {"name": "cml"}, "jax")
    sampler = Structured(structure, loops, seeded_cells(structure.model.design, 0), Sampling())
    states = [sampler.init(jax.random.PRNGKey(chain), print) for chain in range(2)]
    in_turn = jax.jit(partial(steppers.stride, sampler))(loops, states, 3)[1]
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    at_once = jax.jit(partial(steppers.stride, sampler))(loops, states, 3)[1]
    assert in_turn["mu_alpha"][0, 2, 0] != in_turn["mu_alpha"][1, 2, 0]
    # The households' momentum is float32, so its rounding shows.
    jax.tree.map(partial(np.testing.assert_allclose, atol=1e-6), at_once, in_turn)


@pytest.mark.parametrize("name", slow_unless(["cml"], SPECS))
def test_chains_paced_by_the_host_draw_what_one_program_draws(name, monkeypatch, in_float64):
    """The iterations renew the dense mass, tune without that, and leave the warm-up."""
    table = random_table(1, brands=[3] if name == "gpdh" else [3, 2], households=20)
    structure, loops = structured(table, SPECS[name], "jax")
    cells = seeded_cells(structure.model.design, 0)
    sampler = Structured(structure, loops, cells, Sampling(warmup=32))
    states = []
    for chain, step_size in enumerate([0.05, 0.12]):  # so that one chain waits for the other
        state = sampler.init(jax.random.PRNGKey(chain), print)
        tuning = state.tuning._replace(shared_step=state.tuning.shared_step * 0 + step_size)
        states.append(state._replace(i=state.i + 30, tuning=tuning))
    expected = steppers.VectorizedChains(sampler, 2, 1).advance(states, 3, recording=True)
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    paced = steppers.HostPacedChains(sampler, 2).advance(states, 3, recording=True)
    steps = [draws["statistic.n_steps"][0] for draws in paced.draws]
    assert steps[0] > steps[1] and paced.draws[0]["statistic.acceptance_rate"].max() > 0.5
    jax.tree.map(partial(np.testing.assert_allclose, atol=1e-4), paced, expected)


def test_another_seed_gives_the_same_program_where_categories_are_sampled_apart():
    table = random_table(0, households=40)
    design = build_design(table, 0, Coding())
    model = Model(design.only(0), ModelSpec(name="gpdh"))
    structure, loops = prepare(model, pack(table, design)[:1], "jax")
    counts, programs = set(), set()
    for seed in (0, 1):
        cells = seeded_cells(design, seed)
        cells = Cells._make(index[cells.category == 0] for index in cells)
        sampler = Structured(structure, loops, cells, Sampling())
        counts.add(len(cells.period))
        programs.add(str(jax.make_jaxpr(sampler.record)(loops, sampler.state_shape).jaxpr))
    assert (len(counts), len(programs)) == (2, 1)


def test_more_shards_than_devices_are_refused(tmp_path):
    with pytest.raises(InputError, match="9 shards are asked for, and JAX sees 3 CPU"):
        fit(TABLE, settings("cml"), tmp_path, shards=9)


@pytest.mark.skipif(bool(devices.driver_gpus()), reason="this machine has a GPU")
@pytest.mark.parametrize("platforms", ["", "cuda"])
def test_a_fit_that_needs_a_gpu_fails_before_it_reads_anything(platforms, tmp_path):
    command = ["fit", "absent.csv", "--model", "cml", "--device", "gpu", "--out", tmp_path / "fit"]
    done = subprocess.run(
        [sys.executable, "-m", "hdflogit", *command],
        capture_output=True,
        text=True,
        env=os.environ | {"JAX_PLATFORMS": platforms},
    )
    assert done.returncode == 1 and "Traceback" not in done.stderr
    assert "needs a GPU, and JAX sees none. The driver lists no GPU" in done.stderr
