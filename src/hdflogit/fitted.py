"""The Python interface's fitted model. docs/python.md and docs/decisions.md describe it."""

import shutil
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from hdflogit.analysis import checks, elasticities, metrics
from hdflogit.decisions import (
    briefing,
    changes,
    coupons,
    cross_elasticities,
    pricing,
    scenarios,
    willingness,
)
from hdflogit.decisions.market import Periods, Scope, places, require_price_levels
from hdflogit.inference import arviz_calls, stored
from hdflogit.panel.control import strength
from hdflogit.panel.matching import matched
from hdflogit.prediction import forecast, newcomers, offers, paths
from hdflogit.prediction.last_bought import history_with_habit, offers_with_habit
from hdflogit.prediction.pointwise import pointwise_log_likelihood
from hdflogit.prediction.ranges import warn_of_far_offers
from hdflogit.report.findings import model_name
from hdflogit.report.text import estimates_text
from hdflogit.support.errors import InputError
from hdflogit.support.files import read_result, write_text
from hdflogit.tables.columns import PRICE

Ids = str | Iterable[object]


class Fit:
    """A fitted model, from `fit` or `load`. Intervals are 95% and equal-tailed."""

    def __init__(self, folder: Path) -> None:
        self._fit = stored.StoredFit(folder.absolute())

    @property
    def grade(self) -> str:
        """`converged`, `usable` or `rough`."""
        return self._fit.run["grade"]

    @property
    def table(self) -> pd.DataFrame:
        """A copy of the choice table that was fitted."""
        return self._fit.table.copy()

    def summary(self) -> pd.DataFrame:
        """Each coefficient's population mean over the training periods."""
        return self._graded(read_result(self._fit.folder / "summary.csv"))

    def diagnostics(self) -> pd.DataFrame:
        """R-hat and effective sample sizes, by kind of quantity."""
        return read_result(self._fit.folder / "diagnostics.csv")

    def first_stage(self) -> pd.DataFrame:
        """The strength of the instruments; empty without any."""
        return strength(self._fit.design.first_stages)

    def traits(self) -> pd.DataFrame:
        """The change in each coefficient per unit of each trait; empty without any."""
        if not self._fit.model.regressors.names:
            return pd.DataFrame(
                columns=["category", "term", "trait", "mean", "sd", "lower", "upper"]
            )
        return self._graded(read_result(self._fit.folder / stored.TRAITS))

    def metrics(self) -> pd.DataFrame:
        """Accuracy and the other scores, in training and on the holdout."""
        return self._graded(metrics.metrics(forecast.predict(self._fit), self._fit.settings.seed))

    def checks(self) -> dict[str, pd.DataFrame]:
        """Posterior predictive `shares`, `repeats` and `calibration`."""
        return {name: self._graded(table) for name, table in checks.checks(self._fit).items()}

    def predict(
        self, table: pd.DataFrame | None = None, history: pd.DataFrame | None = None
    ) -> pd.DataFrame:
        """The probability of each row of a choice table; by default, of the fitted one.

        `history` holds further purchases, from which households' coefficients are inferred.
        """
        given = self._fit.table if table is None else table
        rows = matched(given, self._fit.design, "The table")
        warn_of_far_offers(self._fit, rows, "The table")
        history = self._history(history)
        rows = offers_with_habit(self._fit, rows, history)
        ids, periods = rows["household"].unique(), rows["period"].unique()
        seen = newcomers.views(self._fit, ids, periods, history, rows)
        return self._graded(offers.offer_probabilities(seen, rows).set_axis(given.index))

    def paths(
        self, households: Ids | None = None, history: pd.DataFrame | None = None
    ) -> pd.DataFrame:
        """Coefficients by period: of these households, or else of those in the `history`.

        With neither, the mean over the panel's households.
        """
        if history is None:
            if households is None:
                return self._graded(paths.mean_paths(self._fit))
            return self._graded(
                paths.household_paths(self._fit, places(self._fit.design, households))
            )
        given = history.get("household", ()) if households is None else households
        ids = [given] if isinstance(given, str) else map(str, given)
        tables = map(
            paths.viewed_paths, newcomers.views(self._fit, ids, (), self._history(history))
        )
        return self._graded(pd.concat(tables, ignore_index=True))

    def elasticities(self, covariate: str = PRICE) -> pd.DataFrame:
        """Mean own elasticities, by brand and period."""
        if covariate not in (known := self._fit.design.covariates):
            raise InputError(f"The fit has no covariate '{covariate}'. It has: {', '.join(known)}.")
        if covariate in self._fit.design.levels:
            raise InputError(f"'{covariate}' is text, so it has no elasticity. Try a scenario.")
        if covariate == PRICE:
            require_price_levels(self._fit, range(len(self._fit.design.categories)))
        return self._graded(elasticities.elasticities(self._fit, covariate))

    def elasticity_matrices(
        self,
        *,
        category: str | None = None,
        periods: Periods | None = None,
        households: Ids | None = None,
    ) -> pd.DataFrame:
        """Own and cross-price elasticities of demand, by period."""
        scope = Scope(category, periods, households)
        return self._graded(cross_elasticities.elasticity_matrices(self._fit, scope))

    def willingness_to_pay(
        self,
        *,
        category: str | None = None,
        periods: Periods | None = None,
        households: Ids | None = None,
    ) -> pd.DataFrame:
        """For brands and the other covariates, in the unit of price."""
        scope = Scope(category, periods, households)
        return self._graded(willingness.willingness_to_pay(self._fit, scope))

    def scenario(
        self,
        named: Mapping[str, Any] | str | Path | None = None,
        /,
        *,
        category: str | None = None,
        periods: Periods | None = None,
        households: Ids | None = None,
        after: Any = 0,
        **change: Any,
    ) -> pd.DataFrame:
        """Shares and revenue after a change, such as price={"A": "+10%"} or delist=["B"].

        Several go in a mapping of names to such changes, or in a YAML file of one. With habit,
        `after` follows the effect for that many periods past the change's end.
        """
        source = Path(named) if isinstance(named, str) else named
        if isinstance(after, Mapping):  # a covariate of that name
            change, after = change | {"after": after}, 0
        levels = self._fit.design.levels
        listed = [] if source is None else changes.read_scenarios(source, levels)
        if change or source is None:
            listed.append(changes.Scenario.parse("scenario", change, levels))
        scope = Scope(category, periods, households)
        return self._graded(scenarios.scenarios(self._fit, listed, scope, after))

    def optimise(
        self,
        costs: Mapping[str, object],
        bounds: Mapping[str, Sequence[object]] | None = None,
        *,
        category: str | None = None,
        periods: Periods | None = None,
        households: Ids | None = None,
    ) -> pd.DataFrame:
        """The prices of the brands in `costs` that maximise their joint expected profit."""
        scope = Scope(category, periods, households)
        return self._graded(pricing.optimise(self._fit, costs, bounds or {}, scope))

    def target(
        self,
        brand: str,
        coupon: float | str,
        costs: Mapping[str, object],
        *,
        category: str | None = None,
        period: int | str | None = None,
        households: Ids | None = None,
    ) -> pd.DataFrame:
        """Households, ranked by the profit that a coupon for the brand adds in one period."""
        scope = Scope(category, period, households)
        return self._graded(coupons.target(self._fit, brand, coupon, costs, scope))

    def report(self, path: str | Path, *, household_ids: bool = False) -> None:
        """Writes the analyst's report, as one HTML file."""
        # Imported late, so that fitting needs neither Plotly nor Jinja.
        from hdflogit.report.html.page import render_page

        contents = briefing.brief(self._fit, household_ids, scored=True)
        write_text(render_page(contents), Path(path))

    def to_arviz(self, *, log_likelihood: bool = False) -> Any:
        """The shared parameters' draws and the sampler's statistics, in memory.

        With each training choice's `log_likelihood`, only the draws that keep household parameters.
        """
        pointwise = pointwise_log_likelihood(self._fit) if log_likelihood else None
        return arviz_calls.for_arviz(self._fit.folder / "posterior.nc", pointwise)

    def save(self, folder: str | Path) -> None:
        """Copies the fit into a folder that holds no other."""
        target = Path(folder)
        if taken := [name for name in stored.FIT_FILES if (target / name).exists()]:
            raise InputError(f"{target} already holds {taken[0]}. Choose another folder.")
        target.mkdir(parents=True, exist_ok=True)
        extra = [name for name in stored.OPTIONAL_FILES if (self._fit.folder / name).exists()]
        for name in [*extra, *reversed(stored.FIT_FILES)]:  # run.json marks a finished fit
            shutil.copyfile(self._fit.folder / name, target / name)

    def __repr__(self) -> str:
        design, run = self._fit.design, self._fit.run
        lines = [
            f"{model_name(run['model'])}: {len(design.households):,} households, "
            f"{len(design.periods)} period(s), of which {len(design.holdout_periods)} held out",
            estimates_text(self._fit),
            f"Grade: {self.grade}, with {run['divergences']} divergences",
        ]
        lines += [doubt.warning for doubt in self._fit.unidentified]
        if self.grade == "rough":
            lines.append(f"Do not rely on its intervals. {run['advice']}")
        return "\n".join(lines)

    def _history(self, history: pd.DataFrame | None) -> pd.DataFrame | None:
        if history is None:
            return None
        history = matched(history, self._fit.design, "The history", chosen=True)
        warn_of_far_offers(self._fit, history, "The history")
        return history_with_habit(self._fit, history, "The history")

    def _graded(self, table: pd.DataFrame) -> pd.DataFrame:
        return self._fit.labelled(table)
