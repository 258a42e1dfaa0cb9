"""All that the analyst's report says of a fit, as facts and tidy tables."""

from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from copy import copy
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from hdflogit.analysis.checking.checks import checks
from hdflogit.analysis.forecasts import metrics
from hdflogit.analysis.tastes import drift
from hdflogit.analysis.tastes.correlations import (
    correlation_draws,
    correlation_matrix,
    mean_correlations,
)
from hdflogit.analysis.tastes.drivers import driver_effects
from hdflogit.decisions.changes import Amount, Scenario
from hdflogit.decisions.cross_elasticities import elasticity_matrices
from hdflogit.decisions.holdout import holdout_forecast
from hdflogit.decisions.market import Market, has_negative_prices, markets
from hdflogit.decisions.scenarios import beyond, replay, tabulate
from hdflogit.decisions.scope import NEXT, Scope, knows_only_shares
from hdflogit.decisions.willingness import known_willingness
from hdflogit.demand.parts import QUANTITY
from hdflogit.demand.tally import tally
from hdflogit.demand.verdict import verdicts
from hdflogit.design.control import strength
from hdflogit.design.design import Design
from hdflogit.inference.devices import cores
from hdflogit.inference.storage.folder import TRAITS
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.prediction.forecast import predict, predict_by_loyalty
from hdflogit.prediction.new_tables import stored_reading
from hdflogit.prediction.paths import household_paths, mean_paths, of_tastes
from hdflogit.prediction.slopes import has_slope
from hdflogit.support.files import read_json, write_json, write_table
from hdflogit.tables.columns import HABIT, LOYALTY, PRICE

PRICE_STEPS = range(-30, 31, 5)  # percent
MOST_BRANDS, MOST_CORRELATED = 12, 150
SCORES = ("metrics", "differences")  # graded already, by model
# How tastes move together if the model has that, and otherwise how their levels go together.
CORRELATIONS = {"Lambda_omega": "changes", "Lambda_alpha": "levels"}
MEMORIES = {HABIT: "habits", LOYALTY: "loyalties"}  # by term, the table of its coefficients


class Briefing(NamedTuple):
    facts: dict[str, Any]
    tables: dict[str, pd.DataFrame]

    def write(self, folder: Path) -> None:
        for name, table in self.tables.items():
            write_table(table, folder / f"{name}.parquet")
        write_json(self.facts, folder / "facts.json")

    def leave_out_money(self, categories: list[str]) -> None:
        """Where price is an index, what is said in its unit has no meaning."""
        self.facts["price_indices"] = categories
        if categories:
            self.tables.pop("willingness", None)

    @classmethod
    def read(cls, folder: Path) -> Self:
        tables = {path.stem: pd.read_parquet(path) for path in sorted(folder.glob("*.parquet"))}
        return cls(read_json(folder / "facts.json"), tables)


def brief(
    fit: StoredFit,
    household_ids: bool = False,
    scored: bool = False,
    known: Mapping[str, pd.DataFrame] | None = None,
    change_fit: StoredFit | None = None,
) -> Briefing:
    """A table that has no meaning for the fit is left out. Only `scored` adds its forecasts.

    A study has the `elasticities` and the `backtest` of a fit with demand already, as `known`. What
    is said of change over time comes from its `change_fit`, where that is another one.
    """
    design, last = fit.design, max(fit.design.periods)
    # The report looks one period ahead, for which the drivers' values may be unknown.
    unknown = {n: {last + 1: s[last]} for n, s in fit.model.series.items() if last + 1 not in s}
    fit = fit.with_series(unknown)
    change_fit = change_fit or fit
    sloped = has_slope(fit, PRICE)
    priced = sloped and not any(
        has_negative_prices(fit, index) for index in range(len(design.categories))
    )
    parts: list[Callable[[StoredFit], dict[str, pd.DataFrame]]]
    parts = [checks, *[against_loyalty] * scored, *[partial(_of_prices, known or {})] * priced]
    fit.every_category()  # reads them once, for all the copies
    with threadpool_limits(1, "blas"), ThreadPoolExecutor(min(cores(), len(parts))) as pool:
        # Each copy keeps the draws of the category that it has reached.
        found = [pool.submit(part, copy(fit)) for part in parts]
        tables = {"coefficients": mean_paths(fit)}
        for part in found:
            tables |= part.result()
    if fit.settings.demand:
        tables["backtest"] = known["backtest"] if known else holdout_forecast(fit, Scope())
    tables["diagnostics"] = fit.result("diagnostics.csv")
    tables["first_stage"] = strength(design.first_stages)
    for term in design.memory:
        tables[MEMORIES[term]] = fit.result("summary.csv").query(f"term == '{term}'")
    if design.traits:
        tables["traits"] = fit.result(TRAITS)
    if household_ids:
        tables["households"] = household_paths(fit, np.arange(len(design.households)), [last])
    demand = fit.run.get("demand", {})
    facts = {
        **{name: fit.run[name] for name in ("model", "grade", "advice")},
        "households": len(design.households),
        "choices": len(fit.chosen_rows),
        "period_unit": fit.settings.model.period_unit if _is_dated(fit) else None,
        "held_drivers": list(unknown),
        "train_periods": design.train_periods,
        "holdout_periods": design.holdout_periods,
        "warnings": [doubt.warning for doubt in fit.unidentified],
        "draws": (
            draws_used := int(np.min(tables.get("elasticities", {}).get("draws", fit.draw_count)))
        ),
        "effective_draws": min(fit.effective_draws, draws_used),
        "omits_first_stage": fit.omits_first_stage,
        "priced": priced,
        "stepped_price": PRICE in design.covariates and not sloped,
        "covariates": design.covariates,
        "brands": {category.name: category.sold[:MOST_BRANDS] for category in design.categories},
        "more_brands": any(len(category.sold) > MOST_BRANDS for category in design.categories),
        "fixed_demand": any(knows_only_shares(fit, c) for c in range(len(design.categories))),
        "fixed_quantity": QUANTITY not in demand.get("parts", ()),
        "demand": {name: demand[name] for name in ("occasions", "capped") if demand},
        "receipts": verdicts(fit) if demand else {},
        "relative_price": any(category.usual_prices for category in design.categories),
        "memory": design.memory,
        "carry_over": design.loyalty,
        "rivals_to_change": change_fit.design.from_purchases,
        "trait_phrases": dict(
            zip(fit.model.regressors.names, fit.model.regressors.phrases, strict=True)
        ),
        "weighted": bool(design.weights),
        "negative_price": all(
            category.signs.get(design.terms(c)[k]) == -1
            for c, category in enumerate(design.categories)
            for k in design.using(c, PRICE)
        ),
        "correlated": CORRELATIONS.get(_correlated_site(change_fit) or ""),
        # A study knows better.
        "data_name": None,
        "currency": None,
        "price_units": {},
        "price_indices": [],
        **dict.fromkeys(("simulated", "inferred_offers", "selected_on_holdout"), False),
    }
    return Briefing(facts, _graded(fit, tables) | _graded(change_fit, _of_change(change_fit)))


def _graded(fit: StoredFit, tables: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    shown = {name: of_tastes(table, fit.design) for name, table in tables.items()}
    return {n: t if n in SCORES else fit.labelled(t) for n, t in shown.items() if len(t)}


def _correlated_site(fit: StoredFit) -> str | None:
    return next((name for name in CORRELATIONS if name in fit.posterior), None)


def _of_change(fit: StoredFit) -> dict[str, pd.DataFrame]:
    """The tables that say how tastes change, and how they go together."""
    tables = {"together": mean_correlations(fit), "drivers": driver_effects(fit)}
    if fit.posterior["population"].sizes.get("period", 1) > 1:
        tables["drift"] = drift.changes(fit)
    if (site := _correlated_site(fit)) and 1 < fit.design.size <= MOST_CORRELATED:
        tables["correlations"] = correlation_matrix(correlation_draws(fit, site), fit.design)
    return tables


def against_loyalty(fit: StoredFit) -> dict[str, pd.DataFrame]:
    """The comparison that needs no other fit."""
    loyalty = predict_by_loyalty(fit.chosen_rows, fit.design, fit.every_category())
    both = {fit.run["model"]: predict(fit), "loyalty": loyalty}
    grade, seed = fit.run["grade"], fit.settings.seed
    scores = pd.concat(
        metrics.metrics(rows, seed).assign(
            model=name, grade="exact" if name == "loyalty" else grade
        )
        for name, rows in both.items()
    )
    return {"metrics": scores, "differences": metrics.differences(both, seed).assign(grade=grade)}


def _is_dated(fit: StoredFit) -> bool:
    """Otherwise the table numbered its periods itself, and their length is unknown."""
    reading = stored_reading(fit)
    return bool(reading.first_date or reading.table.time_unit)


def _of_prices(known: Mapping[str, pd.DataFrame], fit: StoredFit) -> dict[str, pd.DataFrame]:
    matrices = known["elasticities"] if known else elasticity_matrices(fit, Scope())
    tables = {
        "elasticities": _shown(matrices, fit.design),
        "scenarios": pd.concat(map(_price_steps, markets(fit, Scope(periods=NEXT)))),
    }
    if fit.settings.demand:
        tables["tally"] = tally(fit)
    return tables | {"willingness": known_willingness(fit, Scope())}


def _shown(matrices: pd.DataFrame, design: Design) -> pd.DataFrame:
    """Own elasticities in every period, and each category's whole matrix in its last."""
    last = matrices.groupby("category")["period"].transform("max")
    wanted = (matrices["brand"] == matrices["price_of"]) | (matrices["period"] == last)
    brands = [(c.name, brand) for c in design.categories for brand in c.sold[:MOST_BRANDS]]
    is_listed = pd.MultiIndex.from_frame(matrices[["category", "price_of"]]).isin(brands)
    return matrices[wanted & is_listed]


def _price_steps(market: Market) -> pd.DataFrame:
    price, choices = market.fit.design.covariates.index(PRICE), market.choices
    steps = [
        (j, percent, Scenario("", {(PRICE, brand): Amount(1 + percent / 100, 0)}))
        for j, brand in enumerate(market.category.sold[:MOST_BRANDS])
        for percent in PRICE_STEPS
    ]
    base, *outcomes = replay(market, [scenario for *_, scenario in steps])
    tables, costs = [], None if knows_only_shares(market.fit, market.place) else dict[str, float]()
    for (j, percent, scenario), outcome in zip(steps, outcomes, strict=True):
        new = (1 + percent / 100) * choices.covariates[choices.available[:, j], j, price]
        table = tabulate(market, scenario, base, outcome, costs)
        table = table.drop(columns=["scenario", *table.filter(regex="^category_")])
        table.insert(1, "price_of", market.category.sold[j])
        table.insert(2, "percent", percent)
        outside = beyond(new, market.observed(j, price)).sum() / max(len(new), 1)
        tables.append(table.assign(outside_range=outside))
    return pd.concat(tables)
