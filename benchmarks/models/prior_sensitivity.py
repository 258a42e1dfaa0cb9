"""Sets what `hdflogit sensitivity` foretells beside real refits under the same powers of a prior.

python -m benchmarks.models.prior_sensitivity
"""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

import hdflogit
from tests.simulators.small_models import small_table

KEYS = ["quantity", "category", "term", "other_term"]
# By kind of constant, its value once the prior is raised to a power.
POWERED: dict[str, Callable[[float, float], float]] = {
    "sd": lambda sd, power: sd / power**0.5,
    "concentration": lambda concentration, power: 1 + power * (concentration - 1),
    "rate": lambda rate, power: rate * power,
}
CONSTANTS = {
    "cml": ["mu_alpha_sd", "tau_alpha_sd", "lambda_alpha_concentration"],
    "tdf": ["tau_omega_sd", "eta_sd"],
    "hdf": ["tau_omega_sd"],
    "gpdh": ["eta_rate"],
}


def against_refits(
    model: str, draws: int, table: pd.DataFrame | Path | None = None
) -> pd.DataFrame:
    """For each estimate, prior and power: how far a refit `moved` its mean, and how far the weights
    `foretold`. Both are in posterior SDs.
    """
    data = small_table(categories=2, households=20) if table is None else table
    options: dict[str, Any] = {"factors": (1, 0, 0)} if model == "hdf" else {}

    def fit(**priors: float) -> hdflogit.Fit:
        return hdflogit.fit(data, model, priors=priors, warmup=300, draws=draws, **options)

    first, parts = fit(), []
    found, values = first.sensitivity(), first.priors().set_index("name")["value"]
    for constant in CONSTANTS[model]:
        site, _, kind = constant.rpartition("_")
        rows = found[found["prior"].str.lower() == site].set_index(KEYS)
        rows = rows[rows["power"] == (step := rows["power"].max())]  # GPDH's categories may differ
        for name, power in {"weaker": 1 / step, "stronger": step}.items():
            refit = fit(**{constant: POWERED[kind](values[constant], power)}).sensitivity()
            means = {"moved": refit.drop_duplicates(KEYS).set_index(KEYS)["mean"]}
            means["foretold"] = rows[f"mean_{name}"]
            shifts = {column: (mean - rows["mean"]) / rows["sd"] for column, mean in means.items()}
            parts.append(rows[["prior", "weights_trusted"]].assign(power=power, **shifts))
    return pd.concat(parts)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="+", choices=list(CONSTANTS), default=list(CONSTANTS))
    parser.add_argument("--draws", type=int, default=2000)
    parser.add_argument("--table", type=Path, help="instead of the small simulated panel")
    arguments = parser.parse_args()
    for model in arguments.models:
        gaps = against_refits(model, arguments.draws, arguments.table)
        for trusted, rows in gaps.groupby("weights_trusted"):
            error = (rows["moved"] - rows["foretold"]).abs()
            print(
                f"{model}, weights {'trusted' if trusted else 'not trusted'}: {len(rows)} means, "
                f"powers up to {rows['power'].max():g}, "
                f"largest move {rows['moved'].abs().max():.2f}, largest error {error.max():.2f}, "
                f"root mean square error {(error**2).mean() ** 0.5:.2f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
