"""A study's analysis tables, as the figures, tables and text read them."""

import math
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from hdflogit.support.catalogue import MODELS
from hdflogit.support.files import read_json, read_result
from hdflogit.support.grades import worst
from hdflogit.support.settings import DEMAND_FIT, HABIT_FIT, LOYALTY_FIT
from hdflogit.tables.columns import (
    ANY_BRAND,
    AVERAGED,
    HABIT,
    LOYALTY,
    MERCHANDISING,
    POOLED,
    PRICE,
    PRIVATE_BRAND,
    PROMOTION,
    TRIP_EFFECT,
    is_term_of,
)

# The study's models, in the order of their colours.
NAMES = {name: MODELS[name].title for name in ("hdf", "gpdh", "cml", "tdf", "mnl")}
NAMES |= {"loyalty": "Loyalty rule", LOYALTY_FIT: "CML with loyalty", HABIT_FIT: "TDF with rivals"}
RIVALS = {HABIT: "habit", LOYALTY: "loyalty", TRIP_EFFECT: "trip effects"}
ROUGH = "Rests on a rough fit: the chains have not converged."


def data_name(panel: Mapping[str, Any]) -> str:
    """From panel.json, as it stands within a sentence."""
    return {
        "journey": "dunnhumby's public Complete Journey data",
        "dunnhumby": "dunnhumby's Complete Journey data",
        "iri": "the IRI panel",
        "nielsen": "the NielsenIQ consumer panel",
        "receipts": "a retailer's receipts",
        "simulated": "simulated data",
        "table": f"the choices in {panel.get('file', '')}",
    }[panel["source"]]


def model_name(label: str) -> str:
    """'HDF (4, 0, 0)' for 'hdf-4-0-0'."""
    if label in NAMES:
        return NAMES[label]
    name, *factors = label.split("-")
    return (NAMES.get(name) or MODELS[name].title) + (f" ({', '.join(factors)})" if factors else "")


def metric_name(metric: str) -> str:
    """As it stands within a sentence."""
    return "Brier score" if metric == "brier" else metric.replace("_", " ")


def term_name(term: str) -> str:
    names = {
        "price": "Price",
        "promo": "Promotion",
        "display": "Display",
        "mailer": "Mailer",
        "habit": "Habit",
        "loyalty": "Loyalty",
        "trip": "Trip effect",
    }
    return names.get(term, term.removeprefix("brand:"))


def kind_name(kind: str) -> str:
    """A kind of term, as it stands within a sentence."""
    names = {PROMOTION: "promotion", PRIVATE_BRAND: "the private label", ANY_BRAND: "all brands"}
    names[" and ".join(MERCHANDISING)] = " with ".join(MERCHANDISING)  # it is one item of a list
    return names.get(kind, kind)


def kind_title(kind: str) -> str:
    """A kind of term, as it opens a row. Only its first letter changes, as it may be a user's."""
    name = "private label" if kind == PRIVATE_BRAND else kind_name(kind)
    return name[:1].upper() + name[1:]


def pooled_effects(drivers: pd.DataFrame) -> pd.DataFrame:
    """Of a table of drivers' effects, the means over the categories, if there are several."""
    pooled = drivers[drivers["category"] == AVERAGED]
    return pooled if len(pooled) else drivers


def only_price_term(terms: Iterable[str]) -> str | None:
    """The one term through which price acts, if a lower coefficient means that it deters more."""
    found = {term for term in terms if is_term_of(term, PRICE)}
    return found.pop() if found in ({PRICE}, {f"log({PRICE})"}) else None


class Findings:
    """A study's results. A fit's role is its label, but the role `hdf` is the selected one.

    `roles` are the main models, which have every analysis. `scored_roles` adds the two fits that
    remember purchases, where the study has them. `change_fit` is the role of the fit that findings
    about change come from: TDF with its rivals, or plain TDF in a study without that fit.
    """

    def __init__(self, folder: Path, demand: bool = False) -> None:
        self._folder, self._read = folder, cache(read_result)
        self.panel = read_json(folder / "data" / "panel.json")
        self.source, self.dynamic = self.panel["source"], self.panel["dynamic"]
        self.train_periods = self.panel["train_periods"]
        self.holdout_periods = self.panel["holdout_periods"]
        self.roles = ("tdf", "hdf", "gpdh", "cml", "mnl") if self.dynamic else ("cml", "mnl")
        self.selection = self._if_dynamic("selection")
        self.display = self._if_dynamic("analysis/display")
        self.agreement = self._if_dynamic("analysis/agreement")
        self.placebo = self.table("placebo").set_index("panel") if self.dynamic else pd.DataFrame()
        self.runs = self.table("runs").set_index("model")
        self.has_habit_fit = HABIT_FIT in self.runs.index
        self.has_loyalty_fit = LOYALTY_FIT in self.runs.index
        self.change_fit = HABIT_FIT if self.has_habit_fit else "tdf"
        order = (HABIT_FIT, "tdf", "hdf", "gpdh", LOYALTY_FIT, "cml", "mnl")
        remembering = {HABIT_FIT, LOYALTY_FIT} & set(self.runs.index)
        self.scored_roles = tuple(role for role in order if role in {*self.roles, *remembering})
        self.has_demand = demand
        self.drivers = (
            list(self.table("drivers")["driver"].astype(str).unique()) if self.dynamic else []
        )
        self.demand_run = read_json(folder / "fits" / DEMAND_FIT / "run.json") if demand else {}
        self.price_term = only_price_term(self.table("summary")["term"])
        self.categories = list(self.table("data/summary")["category"])
        metrics, split = self.table("metrics"), "holdout" if self.holdout_periods else "train"
        self._scores = _indexed(metrics[metrics["split"] == split], "model")
        self._differences = _indexed(self.table("differences"), "model", "versus")

    def _if_dynamic(self, name: str) -> dict[str, Any]:
        return read_json(self._folder / f"{name}.json") if self.dynamic else {}

    def table(self, name: str) -> pd.DataFrame:
        """A copy of that result, which is read only once."""
        return self._read(self._folder / f"{name}.csv").copy()

    def label(self, role: str) -> str:
        return self.selection["model"] if role == "hdf" else role

    def priors(self, role: str) -> dict[str, float]:
        """By name, the constants of that fit's priors."""
        table = self.table("priors")
        return table[table["model"] == self.label(role)].set_index("name")["value"].to_dict()

    def grade(self, *roles: str) -> str:
        """The placebo may be among them."""
        return worst(
            (self.placebo if role == "placebo" else self.runs).loc[self.label(role), "grade"]
            for role in roles
        )

    def rivals(self, role: str) -> list[str]:
        """The names of the rivals to drift that plain TDF or the `change_fit` has.

        They come from the fit's design, since a user's own covariate may be called loyalty too.
        """
        if not self.dynamic:
            return []
        if role == self.change_fit:
            terms = self.placebo["rivals"]["real"]
        else:
            terms = self.table("habit")["plain_rivals"].iloc[0]
        return [name for term, name in RIVALS.items() if term in str(terms).split()]

    def caveat(self, numbers: pd.DataFrame) -> str:
        """What a figure or table of these numbers must say of itself, wherever it is copied to."""
        notes = ["Simulated data."] * (self.source == "simulated")
        if "rough" in set(numbers.get("grade", ())):
            notes.append(ROUGH)
        return " ".join(notes)

    def score(self, role: str, metric: str, category: str = POOLED) -> float:
        """On the holdout, or in training if there is none. NaN for a category without choices."""
        return self._scores["value"].get((self.label(role), category, metric), float("nan"))

    def running_score(self, role: str, metric: str) -> float:
        """With each earlier purchase in the holdout known."""
        rows = _indexed(self.table("metrics").query("split == 'running'"), "model")
        return rows["value"][self.label(role), POOLED, metric]

    def difference(self, role: str, versus: str, metric: str, category: str = POOLED) -> pd.Series:
        """`value`, `lower` and `upper`, by default over all holdout choices."""
        return self._differences.loc[self.label(role), self.label(versus), category, metric]

    def is_clearly_best(self, role: str, rivals: Iterable[str], metric: str, category: str) -> bool:
        """Whether the paired interval of its lead over each of the others lies above zero."""
        if math.isnan(self.score(role, metric, category)):
            return False
        leads = (self.difference(role, r, metric, category) for r in rivals if r != role)
        return all(lead["lower"] > 0 for lead in leads)

    def is_linked(self, role: str) -> bool:
        return "tau_alpha_spread" in self.priors(role)

    def covariance(self, role: str) -> str:
        """The name of that fit's prior on correlations."""
        return "linked" if self.is_linked(role) else "full"

    def under_other_prior(self) -> str | None:
        """CML or else HDF, if its prior on correlations differs from that of the `change_fit`."""
        ours = self.is_linked(self.change_fit)
        return next((role for role in ("cml", "hdf") if self.is_linked(role) != ours), None)


def _indexed(table: pd.DataFrame, *keys: str) -> pd.DataFrame:
    return table.set_index([*keys, "category", "metric"]).sort_index()
