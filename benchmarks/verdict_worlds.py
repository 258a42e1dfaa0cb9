"""Whether the manuscript's verdicts on change come out right where the truth is known.

    python benchmarks/verdict_worlds.py results/journey/data/choices.parquet --out worlds.csv

Each simulated panel has that table's trips and offers. It gets a short fit of TDF with all the
rivals to drift, and one of its placebo. Results are written as they come, and the same command
resumes. `--no-rivals` fits plain TDF, and shuffles each category apart, to show that a world can
mislead.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from hdflogit.analysis.change import change_claims
from hdflogit.inference.fitting import fit
from hdflogit.panel.placebo import shuffle_periods
from hdflogit.simulate.worlds import WORLDS, simulate_world
from hdflogit.support.files import write_table
from hdflogit.support.settings import Coding, FitSettings, ModelSpec, Sampling
from hdflogit.support.verdicts import DRIFT, DRIFT_CORRELATION, LEVEL_CORRELATION, SUPPORT
from hdflogit.tables.columns import ORDER, PRICE, PRIVATE_BRAND, PROMOTION

PLAIN = Coding(relative_price=True)
RIVALS = Coding(
    relative_price=True, habit=True, loyalty=True, trip_effects=True, signs={PRICE: "negative"}
)
SAMPLING = Sampling(warmup=60, draws=60, max_tree_depth=5, household_draws=1)
TASTES = (PRICE, PROMOTION, PRIVATE_BRAND)


def judged(table: pd.DataFrame, coding: Coding, sampling: Sampling, seed: int) -> pd.DataFrame:
    """The claims about change, from a fit of that panel and one of its placebo."""
    settings = FitSettings(model=ModelSpec(name="tdf"), coding=coding, sampling=sampling, seed=seed)
    panels = {"panel": table, "placebo": shuffle_periods(table, 0, seed, coding)}
    with TemporaryDirectory() as scratch:
        real, placebo = (
            fit(own, settings, Path(scratch, n), threads=1) for n, own in panels.items()
        )
        return change_claims(real, placebo).assign(rate=real.design.loyalty)


def run(
    table: pd.DataFrame, worlds: list[str], panels: int, rivals: bool, sampling: Sampling, out: Path
) -> Iterator[pd.DataFrame]:
    """Adds each panel that `out` lacks to it, and yields that panel's claims."""
    for seed in range(panels):
        for name in worlds:
            done = pd.read_csv(out) if out.exists() else None
            labels = {"world": name, "seed": seed, "rivals": rivals}
            if done is not None and (done[list(labels)] == pd.Series(labels)).all(axis=1).any():
                continue
            panel = simulate_world(table, WORLDS[name], 1000 * list(WORLDS).index(name) + seed)
            panel, coding = (panel, RIVALS) if rivals else (panel.drop(columns=ORDER), PLAIN)
            claims = judged(panel, coding, sampling, seed).assign(**labels)
            write_table(pd.concat([done, claims]), out)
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
    parser.add_argument("--out", type=Path, required=True, help="a CSV file of every claim")
    parser.add_argument("--worlds", nargs="+", choices=list(WORLDS), default=list(WORLDS))
    parser.add_argument("--panels", type=int, default=10)
    parser.add_argument("--no-rivals", action="store_true")
    arguments = parser.parse_args()
    table, rivals = pd.read_parquet(arguments.table), not arguments.no_rivals
    for claims in run(table, arguments.worlds, arguments.panels, rivals, SAMPLING, arguments.out):
        print(claims.iloc[0][["world", "seed"]].tolist(), "done", flush=True)
    claims = pd.read_csv(arguments.out)
    print(counts(claims).round(2).to_string())
    change = claims[claims["claim"].isin([DRIFT, DRIFT_CORRELATION])]
    found = (change["verdict"] == SUPPORT).groupby([change[n] for n in ("rivals", "world", "seed")])
    print("Panels with support for drift, or for any correlation of drift:")
    print(found.any().groupby(["rivals", "world"]).agg(["sum", "size"]).to_string())


if __name__ == "__main__":
    main()
