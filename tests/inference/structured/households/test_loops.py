"""The native hot loops against those in JAX."""

import re
from dataclasses import replace
from functools import partial

import jax
import numpy as np
import pytest
from builders import AS_PUBLISHED, random_table, slow_unless, structured

from hdflogit.inference.structured import sweep
from hdflogit.inference.structured.noise.non_centred import Noise, Trajectory
from hdflogit.inference.structured.noise.shift import Shift, shifted_rows
from hdflogit.native.library import usable_instruction_sets
from hdflogit.support.settings import Sampling

HOUSEHOLDS = 11  # a full batch and a partial one
CASES = {
    "hdf": ({"name": "hdf", "factors": (2, 2, 1), "hdf": AS_PUBLISHED}, {"masked": True}),
    "centred": ({"name": "hdf", "factors": (1, 0, 1), "hdf": {"centre_factors": True}}, {}),
    "tdf": ({"name": "tdf", "tdf": {"curves": 3}}, {"masked": True}),
    "cml": ({"name": "cml"}, {"covariates": 3}),
    "linked": ({"name": "tdf", "covariance": "linked"}, {"brands": [3, 5, 2, 4]}),
    "linked-hdf": (
        {"name": "hdf", "factors": (2, 1, 1), "hdf": AS_PUBLISHED, "covariance": "linked"},
        {},
    ),
    "gpdh": ({"name": "gpdh"}, {"brands": [4], "masked": True}),
}
OPTIONS = {"signs": {"price": "negative"}, "fixed": ["promo"], "traits": ["income"]}
CODINGS = {
    "tdf with options": OPTIONS | {"formula": "price:brand + promo"},
    "linked with options": OPTIONS,
    "gpdh with options": OPTIONS | {"formula": "0 + log(price) + promo"},
}


def case(name, backend):
    spec, shape = CASES[name.split()[0]]
    table = random_table(1, households=HOUSEHOLDS, **shape)
    if name in CODINGS:
        table["income"] = table["household"].str[1:].astype(float)
    return structured(table, spec, backend, **CODINGS.get(name, {}))


@jax.jit
def both_loops(households, transform, rotation, metric, noise, trajectory, shift):
    def log_density(transform, rotation, matrices):
        """Of a square root that is not triangular."""
        moved = shift._replace(matrices=matrices)
        if factor := transform.block_factor:
            factor = replace(factor, within=factor.within + factor.within.mT / 10)
            return households.log_density(transform.with_blocks(factor), rotation, noise, moved)
        full = transform._replace(scale_tril=transform.scale_tril + transform.scale_tril.mT / 10)
        return households.log_density(full, rotation, noise, moved)

    with_gradient = jax.value_and_grad(log_density, argnums=(0, 1, 2), has_aux=True)
    value, gradients = with_gradient(transform, rotation, shift.matrices)
    of_values = households.gradients(transform, noise)
    return value, gradients, of_values, households.integrate(transform, metric, noise, trajectory)


@pytest.mark.parametrize(
    "name", slow_unless(["hdf", "linked with options", "gpdh"], [*CASES, *CODINGS])
)
def test_native_loops_match_those_in_jax(name, monkeypatch):
    (structure, native), (_, in_jax) = case(name, "native"), case(name, "jax")
    monkeypatch.setattr("hdflogit.models.likelihood.jax_likelihood.WITHIN_HOUSEHOLD", np.float64)
    _, exact = case(name, "jax")
    rng = np.random.default_rng(0)
    shared, noise = structure.start(rng)
    if structure.covariances.blockwise:
        linked = shared["covariances"]
        shared["covariances"] = linked._replace(loading=linked.loading + 0.6)
    transform, metric = jax.jit(structure.transform_and_metric)(shared)
    if not structure.covariances.blockwise:
        correlated = np.tril(rng.normal(0, 0.2, transform.scale_tril.shape[1:]), -1)
        transform = transform._replace(scale_tril=transform.scale_tril + correlated)
    momentum = Noise(*(rng.standard_normal(part.shape, np.float32) for part in noise))
    steps = 2 * rng.integers(1, 3, HOUSEHOLDS, np.int32)
    rotation = np.array([[0.8, 0.6], [-0.6, 0.8]]) if name == "hdf" else np.eye(0)
    trajectory = Trajectory(momentum, rng.uniform(0.1, 0.3, HOUSEHOLDS), steps)
    shift = Shift.none(HOUSEHOLDS)
    if structure.is_shifted:
        rows, size, _ = (gradients := shifted_rows(momentum)[..., ::-1]).shape
        shift = Shift(rng.normal(0, 0.1, (rows, size, size)), gradients)
    arguments = transform, rotation, metric, noise, trajectory, shift

    expected = both_loops(exact, *arguments)
    assert 0 < abs(expected[3][2]).max() < 2, "leapfrog steps nearly conserve the energy"
    close = partial(np.testing.assert_allclose, atol=2e-4)
    if "options" in name or name == "hdf":
        jax.tree.map(close, both_loops(in_jax, *arguments), expected)
    for instruction_set in usable_instruction_sets():
        own = replace(
            native, likelihood=replace(native.likelihood, instruction_set=instruction_set)
        )
        jax.tree.map(close, both_loops(own, *arguments), expected)


def test_a_diverging_household_leaves_the_others_alone():
    structure, households = structured(random_table(2, households=20), CASES["hdf"][0], "native")
    shared, noise = structure.start(np.random.default_rng(0))
    plan = jax.jit(structure.transform_and_metric)(shared)
    trajectory = Trajectory(noise, np.full(20, 0.2), np.full(20, 4))
    calm = households.integrate(*plan, noise, trajectory)[2]
    wild = households.integrate(
        *plan, noise, trajectory._replace(step_size=np.r_[1e30, [0.2] * 19])
    )[2]
    assert not np.isfinite(wild[0])
    np.testing.assert_array_equal(wild[1:], calm[1:])


def test_the_native_loops_refuse_a_wrong_shape():
    structure, households = case("cml", "native")
    shared, noise = structure.start(np.random.default_rng(0))
    transform = jax.jit(structure.transform)(shared)
    with pytest.raises(ValueError, match="the kernel needs"):
        households.log_density(
            transform,
            np.eye(0),
            noise._replace(by_coefficient=noise.by_coefficient[..., 1:]),
            Shift.none(HOUSEHOLDS),
        )


@pytest.mark.parametrize(
    ("name", "backend"),
    [("hdf", "native"), ("hdf", "jax"), ("gpdh", "native")],
)
@pytest.mark.slow
def test_a_step_gives_lapack_no_batch_that_could_hang_it(name, backend):
    structure, households = case(name, backend)
    step = jax.jit(partial(sweep.step, structure, Sampling()))
    program = step.lower(households, sweep.init(structure, jax.random.PRNGKey(0))).as_text()
    shapes = re.findall(r"custom_call @lapack_.*: \(tensor<([\dx]+)xf\d\d>", program)
    assert shapes
    assert all(set(shape.split("x")[:-2]) <= {"1"} for shape in shapes)
