"""How the noise is held while linked covariances, and GPDH's amplitudes, move."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from builders import random_table, structured
from scipy import linalg

from hdflogit.inference.structured.covariance import aligned_roots
from hdflogit.inference.structured.noise.non_centred import NonCentred, non_centre, values_of
from hdflogit.inference.structured.noise.shift import shifted
from hdflogit.inference.structured.reparameterisation import Reparameterisation

LINKED = {"name": "tdf", "covariance": "linked"}


def test_an_aligned_root_changes_as_little_as_choices_can_notice(monkeypatch):
    """The least of |H^1/2 dF|^2 is the Bures metric, which a Lyapunov equation gives."""
    monkeypatch.setattr(aligned_roots, "FLOOR", 0)
    structure, _ = structured(random_table(3, brands=[3]), LINKED, "native")
    size, rng = structure.model.design.size, np.random.default_rng(0)
    half, lower, change = rng.normal(size=(3, size, size))
    lower, change = np.tril(lower) + 3 * np.eye(size), np.tril(change)
    roots = aligned_roots.AlignedRoots(
        structure.fisher._replace(total=half.T @ half), [slice(0, 1)]
    )

    def at(step):
        return NonCentred.empty(size, 1, 1)._replace(scale_tril=(lower + step * change)[None])

    @jax.jit
    def slope():
        alignment = roots.realigned(roots.first_alignment(), at(0), 1, True)
        return jax.jacrev(lambda step: roots.transform(at(step), alignment).scale_tril[0])(0.0)

    seen, moved = half @ lower, half @ change
    of_covariance = seen @ moved.T + moved @ seen.T
    least = (
        np.trace(linalg.solve_continuous_lyapunov(seen @ seen.T, of_covariance) @ of_covariance) / 2
    )
    assert ((half @ slope()) ** 2).sum() == pytest.approx(least, rel=1e-6)
    assert (moved**2).sum() > 1.1 * least


@pytest.mark.parametrize(("spec", "brands"), [(LINKED, [3, 2]), ({"name": "gpdh"}, [3])])
def test_holding_the_noise_changes_no_value_and_can_be_undone(spec, brands):
    structure, households = structured(random_table(3, brands=brands), spec, "native")
    rng = np.random.default_rng(0)
    elsewhere, (shared, noise) = structure.start(rng), structure.start(rng)

    @jax.jit
    def results(households, hold):
        hold = hold.adapted(structure, households, elsewhere, (1, 1), True)
        held = hold.forward(structure, households, shared, noise)
        transform, shift = hold.transform(structure, shared)
        rotated = non_centre(transform, shifted(held, shift), households.fisher)
        values = values_of(transform, rotated), values_of(structure.transform(shared), noise)
        back = hold.inverse(structure, households, shared, held, jnp.eye(0))
        return shift.offset(), [values, (back, noise)]

    shift, pairs = results(households, Reparameterisation.first(structure, noise))
    assert abs(shift).max() > 0.1
    for pair in pairs:
        jax.tree.map(lambda a, b: np.testing.assert_allclose(a, b, atol=1e-5), *pair)
