"""The mixed logit of Cracker by another package. It reads long.csv, and needs no hdflogit.

python cracker.py xlogit | jaxlogit | nutpie
"""

import sys

import numpy as np
import pandas as pd

rows = pd.read_csv("long.csv").sort_values(["household", "occasion", "brand"], ignore_index=True)
x = rows[["price", "disp", "feat"]].join(pd.get_dummies(rows.brand, drop_first=True, dtype=float))
x["price"] /= 100
occasions = rows.groupby(["household", "occasion"], sort=False).ngroup()


def by_xlogit() -> None:
    """Its random coefficients are independent, and it gives estimates and not draws."""
    import xlogit

    model, normal = xlogit.MixedLogit(), dict.fromkeys(x, "n")
    model.fit(x, rows.chosen, list(x), rows.brand, occasions, normal, panels=rows.household)
    assert model.convergence


def by_jaxlogit() -> None:
    """It gives estimates too, of correlated coefficients."""
    from jaxlogit.mixed_logit import ConfigData, MixedLogit

    model, config = MixedLogit(), ConfigData(panels=rows.household, include_correlations=True)
    model.fit(x, rows.chosen, list(x), rows.brand, occasions, dict.fromkeys(x, "n"), config)
    assert model.convergence


def by_nutpie() -> None:
    """CML as a user would write it in NumPyro, with our default numbers of iterations."""
    import arviz
    import jax
    import numpyro
    import numpyro.distributions as dist
    import nutpie
    from jax.flatten_util import ravel_pytree
    from numpyro.infer.util import initialize_model
    from nutpie.compiled_pyfunc import from_pyfunc

    numpyro.enable_x64()
    brands, size = rows.brand.nunique(), x.shape[1]
    scaled = x / x.std().where(x.columns.isin(rows.columns), 1)
    offers = scaled.to_numpy().reshape(-1, brands, size)
    chosen = rows.chosen.to_numpy().reshape(-1, brands).argmax(axis=1)
    household, names = pd.factorize(rows.household[::brands])

    def cml() -> None:
        mu = numpyro.sample("mu", dist.Normal(0, 5**0.5).expand([size]))
        tau = numpyro.sample("tau", dist.HalfNormal(5**0.5).expand([size]))
        lower = numpyro.sample("lower", dist.LKJCholesky(size, 2))
        noise = numpyro.sample("noise", dist.Normal().expand([len(names), size]))
        beta = mu + noise @ lower.T * tau
        utility = (offers * beta[household, None]).sum(axis=2)
        numpyro.sample("chosen", dist.Categorical(logits=utility), obs=chosen)

    start, potential, *_ = initialize_model(jax.random.key(0), cml)
    flat, unravel = ravel_pytree(start.z)
    compiled = jax.jit(jax.value_and_grad(lambda point: -potential(unravel(point))))

    def log_density(point: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = compiled(point)
        return float(value), np.asarray(gradient)

    def expand(point: np.ndarray) -> dict[str, np.ndarray]:
        return {"point": point.copy()}

    model = from_pyfunc(
        len(flat), lambda: log_density, lambda *_: expand, [flat.dtype], [flat.shape], ["point"]
    )
    draws = nutpie.sample(model, chains=2, tune=500, draws=500, seed=0, progress_bar=False)
    means = np.int64(unravel(jax.numpy.arange(len(flat), dtype=float))["mu"])
    print("Least ESS of a mean:", float(arviz.ess(draws.posterior)["point"][means].min()))


if __name__ == "__main__":
    {"xlogit": by_xlogit, "jaxlogit": by_jaxlogit, "nutpie": by_nutpie}[sys.argv[1]]()
