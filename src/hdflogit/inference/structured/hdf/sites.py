"""Between the sampler's parameters and the sites that HDF and CML store."""

import jax
import jax.numpy as jnp
import numpy as np

from hdflogit.inference.structured.covariances import factors_from_sites, sites_of_factors
from hdflogit.inference.structured.hdf.parameters import Layout, Shared
from hdflogit.inference.structured.non_centred import Noise
from hdflogit.inference.structured.structure import Sites
from hdflogit.models.hdf import GLOBAL, INDIVIDUAL, expected_softplus


def shared_sites(layout: Layout, order: np.ndarray, periods: int, shared: Shared) -> Sites:
    back = np.argsort(order)
    means = layout.all_means(shared.means)[:, back]
    sites = sites_of_factors(layout.names, shared.factors[:, back])
    sites |= {
        f"mu_{name}": mean[back] for name, mean in zip(layout.names, shared.means, strict=False)
    }
    sites["population"] = jnp.tile(means[0][:, None], periods) if layout.kinds else means[0]
    for kind, own in layout.shared_factors.items():
        theta, rho = own.theta(layout.curves(shared, kind)), layout.rho(shared, kind)
        omega = expected_softplus(means[layout.group[kind]], sites[f"tau_omega{kind}"])
        sites["population"] += omega[:, None] * theta.sum(axis=1)[own.owner[back]]
        values = {"rho": rho, "theta": theta}
        if layout.has_levels:
            values["m"] = own.m(shared.rho[kind], shared.theta_noise[kind], shared.m_residual[kind])
        for name, value in values.items():
            sites[name + kind] = value[0] if kind == GLOBAL else value
    if layout.individual:
        sites["rho_individual"] = layout.rho(shared, INDIVIDUAL)
    return sites


def restore(layout: Layout, order: np.ndarray, sites: Sites) -> Shared:
    means = [sites[f"mu_{name}"][order] for name in layout.names[: layout.estimated_means]]
    shared = Shared(jnp.stack(means), factors_from_sites(layout.names, sites, order), {}, {}, {})
    for kind in layout.kinds:
        rho = layout.to_rho.inv(sites[f"rho{kind}"])
        if own := layout.shared_factors.get(kind):
            rho, theta = rho.reshape(own.shape), sites[f"theta{kind}"].reshape(*own.shape, -1)
            shared.theta_noise[kind] = own.noise_of(rho, theta)
        shared.rho[kind] = rho
    return shared


def household_sites(layout: Layout, order: np.ndarray, values: Noise) -> Sites:
    across = values.across[:, np.argsort(order)]
    sites = {"alpha": across[0]}
    for kind, group in layout.group.items():
        sites[f"omega{kind}"] = jax.nn.softplus(across[layout.rows[group]]).transpose(1, 2, 0)
    return sites | ({"theta_individual": values.along.mT} if layout.individual else {})
