"""Replays real promotions beside the receipts, from a fit that has not seen their weeks.

They are the Complete Journey's deal on Mfr 1251's pasta sauce, and each default category's deepest.
Run it from the project's root:  python -m benchmarks.demand.promotion_replay
"""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
import pandas as pd
import yaml

from hdflogit.demand.fitting import with_demand
from hdflogit.demand.history import History
from hdflogit.demand.weekly import weekly_units
from hdflogit.inference.fitting import fit
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.panel.building import Panel, build_panel
from hdflogit.panel.habit import with_habit
from hdflogit.panel.trips import Trips
from hdflogit.sources.journey import MONDAY_OF_WEEK_TWO
from hdflogit.sources.registry import read_source
from hdflogit.study.config import Study
from hdflogit.support.intervals import REPLICATES, interval
from hdflogit.support.settings import Coding, FitSettings, ModelSpec, Sampling
from hdflogit.tables.calendar import DAY_ONE

STUDY, SAUCE = Path("results", "replay"), "Pasta sauce"
WEEK_ZERO = (pd.Timestamp(MONDAY_OF_WEEK_TWO) - pd.Timestamp(DAY_ONE)).days // 7 - 2
LEAST_SHARE, LONGEST = 0.1, 6
SAMPLING = Sampling(warmup=150, draws=300, max_tree_depth=5, household_draws=100)


class Promotion(NamedTuple):
    brand: str
    weeks: list[int]  # as dunnhumby numbers them
    quiet: list[int]  # those that it is compared with


def make_data() -> tuple[Panel, pd.DataFrame]:
    """The default study's panel with pasta sauce added, and the receipts' own lines."""
    config = yaml.safe_load(Path("config", "config.yaml").read_bytes())
    config["categories"].append({"name": SAUCE, "product_category": "PASTA SAUCE", "max_brands": 5})
    study = Study.parse(config, "The benchmark")
    source = study.source_settings("")
    with TemporaryDirectory() as folder:
        lines = read_source(source, Path(folder, "prices.parquet")).purchases
        return build_panel(source, study.panel_rules(), Path(folder)), lines


def deepest(trips: Trips, category: str) -> Promotion:
    """Among the larger brands, and by prices alone: the weeks around the deepest cut."""
    visits, offers, bought = (rows[rows["category"] == category] for rows in trips[:3])
    shelves = visits.drop_duplicates("shelf").set_index("shelf")["day"] // 7 - WEEK_ZERO
    prices = offers.groupby([offers["shelf"].map(shelves), "brand"])["price"].mean().unstack()
    shares = bought["brand"].value_counts(normalize=True)
    cuts = (1 - prices / prices.median())[shares.index[shares > LEAST_SHARE]]
    cut = cuts[cuts.max().idxmax()].rename(int)
    run = (cut < cut.max() / 2).cumsum()
    weeks = cut[(run == run[cut.idxmax()]) & (cut >= cut.max() / 2)].index[:LONGEST]
    return Promotion(str(cut.name), list(weeks), list(cut.index[cut <= 0]))


def replay(
    fitted: StoredFit, data: Trips, category: str, promotion: Promotion, lines: pd.DataFrame
) -> dict[str, str]:
    """The lift in units a trip. The model knows no purchase from the promotion's first week on."""
    place, (brand, weeks, quiet) = fitted.design.index(category), promotion
    history = History.of(data, fitted.design, place)
    week = history.day // 7 - WEEK_ZERO
    units, sales, prices = [], [], []
    for wanted, is_known in ((weeks, week < weeks[0]), (quiet, history.is_known)):
        table, draws = weekly_units(fitted, place, history._replace(is_known=is_known))
        rows = (table["brand"] == brand) & (table["week"] - WEEK_ZERO).isin(wanted)
        units.append(draws[:, rows].sum(axis=1) / table["trips"][rows].sum())
        sales.append(draws[:, rows] @ table["price"][rows] / table["trips"][rows].sum())
        prices.append(table["price"][rows].mean())

    households = fitted.design.households
    counts = np.random.default_rng(0).poisson(1, (1 + REPLICATES, len(households)))
    counts[0] = 1  # the receipts as they are
    lines = lines[(lines["category"] == category) & (lines["brand"] == brand)]
    tallies = []
    for wanted in (weeks, quiet):
        sums = lines[lines["number"].isin(wanted)].groupby("household")[["units", "spend"]].sum()
        trips = np.bincount(history.household, np.isin(week, wanted), len(households))
        tallies.append(
            counts @ sums.reindex(households, fill_value=0).to_numpy() / (counts @ trips)[:, None]
        )
    seen = tallies[0] / tallies[1] - 1

    def shown(centre: float, draws: np.ndarray) -> str:
        lower, upper = map(float, interval(draws).values())
        return f"{centre:+.0%} ({lower:+.0%}, {upper:+.0%})"

    found = {"category": category, "brand": brand, "weeks": f"{weeks[0]}-{weeks[-1]}"}
    found["cut"] = f"{1 - prices[0] / prices[1]:.0%}"
    for column, (name, (during, without)) in enumerate({"units": units, "sales": sales}.items()):
        found[f"{name}: receipts"] = shown(seen[0, column], seen[1:, column])
        found[f"{name}: model"] = shown((during / without - 1).mean(), during / without - 1)
    return found


def main() -> None:
    panel, lines = make_data()
    assert panel.trips
    trips, table = panel.trips, panel.choices.drop(columns="filled")
    promotions = {name: deepest(trips, name) for name in sorted(table["category"].unique())}
    promotions[SAUCE] = Promotion("Mfr 1251", list(range(32, 38)), list(range(38, 52)))
    left_out = [(name, week) for name, promotion in promotions.items() for week in promotion.weeks]
    lines["number"] = (lines["week"] - pd.Timestamp(DAY_ONE)).dt.days // 7 - WEEK_ZERO
    lines["spend"] = lines["units"] * lines["price"]

    def is_left_out(categories: pd.Series, weeks: pd.Series) -> np.ndarray:
        return pd.MultiIndex.from_arrays([categories.astype(str), weeks.astype(int)]).isin(left_out)

    weeks = table["occasion"].str.split("-").str[0].map(lines.groupby("trip")["number"].first())
    table = with_habit(table)[~is_left_out(table["category"], weeks)]
    kept = trips.trips[~is_left_out(trips.trips["category"], trips.trips["day"] // 7 - WEEK_ZERO)]
    seen = trips._replace(trips=kept, purchases=trips.purchases.merge(kept[["category", "trip"]]))
    coding = Coding(relative_price=True, habit=True, signs={"price": "negative"})
    settings = FitSettings(
        model=ModelSpec(name="cml"), sampling=SAMPLING, coding=coding, demand=True
    )
    fitted = fit(table, settings, STUDY / "fit", extension=with_demand(seen, SAMPLING))
    print("Grades:", fitted.run["demand"]["grades"])
    rows = [replay(fitted, trips, name, promotion, lines) for name, promotion in promotions.items()]
    print(pd.DataFrame(rows).to_string(index=False))


if __name__ == "__main__":
    main()
