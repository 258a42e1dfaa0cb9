"""Whether the manuscript's verdicts on change come out right where the truth is known.

    python -m benchmarks.change.verdict_worlds results/journey/data/choices.parquet --out worlds

Each simulated panel has that table's trips and offers. It gets a short fit of TDF with all the
rivals to drift, and one of its placebo. In any world, both run on while only Monte Carlo error
keeps the drift from support. Results are written as they come, and the same command resumes.
`--no-rivals` fits plain TDF, and shuffles each category apart, to show that a world can mislead.
"""

import argparse
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import pandas as pd

from hdflogit.analysis.estimates import difference
from hdflogit.analysis.tastes.change import change_claims
from hdflogit.analysis.tastes.sizes import size_draws
from hdflogit.inference.fitting import fit
from hdflogit.panel.placebo import shuffle_periods
from hdflogit.simulate.worlds import WORLDS, simulate_world
from hdflogit.support.files import write_table
from hdflogit.support.settings import Coding, FitSettings, ModelSpec, Sampling
from hdflogit.support.verdicts import DRIFT, DRIFT_CORRELATION, LEVEL_CORRELATION, SUPPORT
from hdflogit.tables.columns import ORDER, PRICE, PRIVATE_BRAND

PLAIN = Coding(relative_price=True)
RIVALS = Coding(
    relative_price=True, habit=True, loyalty=True, trip_effects=True, signs={PRICE: "negative"}
)
SAMPLING = Sampling(warmup=50, max_tree_depth=5, household_draws=1)
DRAWS = (50, 150, 400)
CLAIMS = "claims.csv"


def judged(table: pd.DataFrame, coding: Coding, sampling: Sampling, folder: Path) -> pd.DataFrame:
    """The claims about change, from a fit of that panel and one of its placebo.

    `exceeds` says whether the drift is clearly above the placebo's if Monte Carlo error is ignored.
    """
    settings = FitSettings(model=ModelSpec(name="tdf"), coding=coding, sampling=sampling)
    real = fit(table, settings, folder / "panel")
    shuffled = shuffle_periods(table, 0, settings.seed, coding)
    placebo = fit(shuffled, settings.model_copy(update={"seed": 1}), folder / "placebo")
    sizes = [size_draws(each)["drift_size"] for each in (real, placebo)]
    exceeds = difference(sizes[0], sizes[1], settings.seed)["lower"] > 0
    facts = {"exceeds": exceeds, "rate": real.design.loyalty, "draws": sampling.draws}
    return change_claims(real, placebo).assign(**facts)


def run(
    table: pd.DataFrame, worlds: list[str], panels: int, rivals: bool, out: Path
) -> Iterator[pd.DataFrame]:
    """Yields a panel's claims whenever it has stored new ones. All get short chains first."""
    for draws, seed, name in product(DRAWS, range(panels), worlds):
        folder = out / f"{name.replace(' ', '-')}-{seed}{'' if rivals else '-no-rivals'}"
        if (folder / CLAIMS).exists():
            drift = pd.read_csv(folder / CLAIMS).set_index("claim").loc[DRIFT]
            if drift["draws"] >= draws or drift["verdict"] == SUPPORT or not drift["exceeds"]:
                continue
        panel = simulate_world(table, WORLDS[name], 1000 * list(WORLDS).index(name) + seed)
        panel, coding = (panel, RIVALS) if rivals else (panel.drop(columns=ORDER), PLAIN)
        claims = judged(panel, coding, SAMPLING.model_copy(update={"draws": draws}), folder)
        claims = claims.assign(world=name, seed=seed, rivals=rivals)
        write_table(claims, folder / CLAIMS)
        yield claims


def counts(claims: pd.DataFrame) -> pd.DataFrame:
    """By world, claim and kind: the panels, those with support, and those that cover the truth.

    Only correlations have a true value, and that of a drift only where there is one.
    """
    claims = claims.fillna({"kind": ""})
    drifts = {name: world.drift_correlation for name, world in WORLDS.items() if world.drift_sd}
    is_private = (claims["claim"] == DRIFT_CORRELATION) & (claims["kind"] == PRIVATE_BRAND)
    truth = claims["world"].map(drifts).where(is_private)
    truth = truth.mask(claims["claim"] == LEVEL_CORRELATION, 0.0)
    covers = (claims["lower"] <= truth) & (truth <= claims["upper"])
    claims = claims.assign(
        truth=truth, covers=covers.where(truth.notna()), support=claims["verdict"] == SUPPORT
    )
    return claims.groupby(["rivals", "world", "claim", "kind"]).agg(
        panels=("seed", "size"),
        support=("support", "sum"),
        truth=("truth", "first"),
        covers=("covers", lambda own: own.sum(min_count=1)),
        **{column: (column, "mean") for column in ("mean", "lower", "upper")},
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", type=Path, help="a study's choices.parquet")
    parser.add_argument("--out", type=Path, required=True, help="a folder for the fits")
    parser.add_argument("--worlds", nargs="+", choices=list(WORLDS), default=list(WORLDS))
    parser.add_argument("--panels", type=int, default=10)
    parser.add_argument("--no-rivals", action="store_true")
    arguments = parser.parse_args()
    table, rivals = pd.read_parquet(arguments.table), not arguments.no_rivals
    for claims in run(table, arguments.worlds, arguments.panels, rivals, arguments.out):
        print(claims.iloc[0][["world", "seed", "draws"]].tolist(), "done", flush=True)
    claims = pd.concat(map(pd.read_csv, arguments.out.glob(f"*/{CLAIMS}")), ignore_index=True)
    print(counts(claims).round(2).to_string())
    change = claims[claims["claim"].isin([DRIFT, DRIFT_CORRELATION])]
    found = (change["verdict"] == SUPPORT).groupby([change[n] for n in ("rivals", "world", "seed")])
    print("Panels with support for drift, or for any correlation of drift:")
    print(found.any().groupby(["rivals", "world"]).agg(["sum", "size"]).to_string())


if __name__ == "__main__":
    main()
