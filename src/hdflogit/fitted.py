"""The Python interface's fitted model. docs/python.md and docs/decisions.md describe it."""

import shutil
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from hdflogit.analysis import checks, elasticities, metrics
from hdflogit.analysis.correlations import all_correlations
from hdflogit.analysis.drivers import driver_effects
from hdflogit.analysis.sensitivity import sensitivity
from hdflogit.decisions import (
    briefing,
    changes,
    coupons,
    cross_elasticities,
    pricing,
    scenarios,
    willingness,
)
from hdflogit.decisions.market import require_price_levels
from hdflogit.decisions.scope import Periods, Scope, places
from hdflogit.design.control import strength
from hdflogit.inference.storage import arviz_calls, stored
from hdflogit.inference.storage.folder import (
    DEMAND_PARTS,
    DEMAND_SUMMARY,
    FIT_FILES,
    OPTIONAL_FILES,
    TRAITS,
    held,
    staged,
)
from hdflogit.models.priors import prior_table
from hdflogit.prediction import forecast, new_tables, newcomers, offers, paths
from hdflogit.prediction.pointwise import pointwise_log_likelihood
from hdflogit.prediction.slopes import require_slope
from hdflogit.report.findings import model_name
from hdflogit.report.text import estimates_text
from hdflogit.support.errors import InputError
from hdflogit.support.files import atomic, write_text
from hdflogit.support.settings import PeriodUnit
from hdflogit.tables.account import give_account
from hdflogit.tables.columns import PRICE
from hdflogit.tables.settings import TableOptions

Ids = str | Iterable[object]


class Fit:
    """A fitted model, from `fit` or `load`. Intervals are 95% and equal-tailed."""

    def __init__(self, folder: Path) -> None:
        self._fit = stored.StoredFit(folder.absolute())

    @property
    def grade(self) -> str:
        """How well the chains have mixed: `converged`, `usable` or `rough`."""
        return self._fit.run["grade"]

    @property
    def table(self) -> pd.DataFrame:
        """A copy of the choice table that was fitted."""
        return self._fit.table.copy()

    def summary(self) -> pd.DataFrame:
        """Each coefficient's population mean over the training periods, in the input's units.

        Returns a row for each `category` and `term`: `mean, sd, lower, upper, rhat, ess_bulk`.
        """
        return self._graded(self._fit.result("summary.csv"))

    def demand_summary(self) -> pd.DataFrame:
        """As `summary`, for each `part` of a fit with demand: `incidence` and `quantity`."""
        if not self._fit.settings.demand:
            raise InputError("This fit models only the brand. Fit again with demand=True.")
        return self._graded(self._fit.result(DEMAND_SUMMARY))

    def diagnostics(self) -> pd.DataFrame:
        """The largest R-hat and least effective sample size, a row for each kind of quantity."""
        return self._fit.result("diagnostics.csv")

    def priors(self) -> pd.DataFrame:
        """The constants of this fit's priors: `name, value, default, part, meaning`."""
        return prior_table(self._fit.model)

    def sensitivity(self) -> pd.DataFrame:
        """How far each population mean, scale and headline correlation depends on each prior.

        It reweights the stored draws, with no refit. docs/priors.md explains the columns.
        """
        return self._graded(sensitivity(self._fit))

    def first_stage(self) -> pd.DataFrame:
        """The strength of each instrument in each category. It is empty without any."""
        return strength(self._fit.design.first_stages)

    def traits(self) -> pd.DataFrame:
        """The change in each coefficient per unit of each trait. It is empty without any.

        Returns a row for each `category`, `term` and `trait`: `mean, sd, lower, upper`.
        """
        if not self._fit.model.regressors.names:
            return pd.DataFrame(
                columns=["category", "term", "trait", "mean", "sd", "lower", "upper"]
            )
        return self._graded(self._fit.result(TRAITS))

    def correlations(self) -> pd.DataFrame:
        """How households' coefficients go together, in their `levels` and in any `drift`.

        Each kind of term's mean between categories comes first, as the category `mean`, and then
        each pair that may correlate. `width_over_prior` says how far the data have narrowed an
        interval, and the `verdict` is `clear`, `no effect` or `cannot tell`.
        """
        return self._graded(all_correlations(self._fit))

    def drivers(self) -> pd.DataFrame:
        """The change in each population coefficient per unit of each driver; empty without any.

        Returns a row for each `category`, `term` and `driver`: `mean, sd, lower, upper`, with a
        verdict as in `correlations`. The category `mean` pools a term over the categories.
        """
        return self._graded(driver_effects(self._fit))

    def metrics(self) -> pd.DataFrame:
        """Accuracy and the other scores: a `value` for each `split`, `category` and `metric`."""
        return self._graded(metrics.metrics(forecast.predict(self._fit), self._fit.settings.seed))

    def checks(self) -> dict[str, pd.DataFrame]:
        """Posterior predictive checks, as the tables `shares`, `repeats` and `calibration`.

        Each sets an `observed` value beside the interval that the model gives it.
        """
        return {name: self._graded(table) for name, table in checks.checks(self._fit).items()}

    def predict(
        self, table: pd.DataFrame | None = None, history: pd.DataFrame | None = None, **options: Any
    ) -> pd.DataFrame:
        """The `probability` of each row of a table of offers; by default, of the fitted one.

        `history` holds further purchases, from which households' coefficients are inferred. Both
        are read as the fitted table was, but for any `options`, which are those of `read_table`.
        """
        rows, prepared = self._fit.table, None
        if table is not None:
            rows, prepared = new_tables.read_offers(self._fit, table, _options(options))
            give_account(prepared, Path("The table"), self._period_unit, stacklevel=3)
        history = None if history is None else self._history(history, options)
        seen, rows = new_tables.with_views(self._fit, rows, history)
        found = offers.offer_probabilities(seen, rows)
        if table is not None and prepared and not prepared.reading.wide:
            # Under the table's own index, so without any rows that were added for buying nothing.
            found = found.set_axis(prepared.rows - 1).drop(index=-1, errors="ignore").sort_index()
            found = found.set_axis(table.index[found.index])
        return self._graded(found)

    def paths(
        self, households: Ids | None = None, history: pd.DataFrame | None = None
    ) -> pd.DataFrame:
        """Coefficients by period, of these `households` or else of those in the `history`.

        With neither, it gives the mean over the panel's households. Returns a row for each
        `category`, `term`, `period` and any `household`: `mean, lower, upper`.
        """
        if history is None:
            if households is None:
                return self._graded(paths.mean_paths(self._fit))
            return self._graded(
                paths.household_paths(self._fit, places(self._fit.design, households))
            )
        history = self._history(history, {})
        given = history["household"] if households is None else households
        ids = [given] if isinstance(given, str) else map(str, given)
        tables = map(paths.viewed_paths, newcomers.views(self._fit, ids, (), history))
        return self._graded(pd.concat(tables, ignore_index=True))

    def elasticities(self, covariate: str = PRICE) -> pd.DataFrame:
        """Own elasticities of choice probabilities in that covariate, averaged over occasions.

        Returns a row for each `category`, `brand` and `period`: `mean, lower, upper`.
        """
        known, every = self._fit.design.covariates, range(len(self._fit.design.categories))
        if (covariate := changes.covariate_called(covariate, known)) not in known:
            raise InputError(f"The fit has no covariate '{covariate}'. It has: {', '.join(known)}.")
        if covariate in self._fit.design.levels:
            raise InputError(f"'{covariate}' is text, so it has no elasticity. Try a scenario.")
        if covariate == PRICE:
            require_price_levels(self._fit, every)
        require_slope(self._fit, every, covariate, "elasticity")
        return self._graded(elasticities.elasticities(self._fit, covariate))

    def elasticity_matrices(
        self,
        *,
        category: str | None = None,
        periods: Periods | None = None,
        households: Ids | None = None,
        baseline: str | None = None,
    ) -> pd.DataFrame:
        """Own and cross-price elasticities of demand: a row for each pair of brands and period.

        `category`, `periods` (such as `[5, 6]`, `"last"` or `"next"`) and `households` narrow the
        occasions. A future period's `baseline` is the `"regular"` offers, or the `"last"` ones.
        With demand they are of units, and a brand's own is split by where those come from.
        """
        scope = Scope(category, periods, households, baseline)
        return self._graded(cross_elasticities.elasticity_matrices(self._fit, scope))

    def willingness_to_pay(
        self,
        *,
        category: str | None = None,
        periods: Periods | None = None,
        households: Ids | None = None,
    ) -> pd.DataFrame:
        """What households would pay for each brand and covariate, in the unit of price.

        Returns a row for each `category`, `period` and `term`, with the `median` household's value.
        The keywords are as in `elasticity_matrices`.
        """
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
        baseline: str | None = None,
        after: Any = 0,
        costs: Mapping[str, object] | None = None,
        **change: Any,
    ) -> pd.DataFrame:
        """Shares and revenue after a change, such as price={"A": "+10%"} or delist=["B"].

        A driver takes one amount for all brands, as in unemployment="+2".
        Several go in a mapping of names to such changes, or in a YAML file of one. With habit or
        demand, `after` follows the effect for that many periods past the change's end. With demand
        there are totals of units and sales too, and of margin for the brands that have `costs`.
        """
        source = Path(named) if isinstance(named, str) else named
        if isinstance(after, Mapping):  # a covariate of that name
            change, after = change | {"after": after}, 0
        covariates = changes.covariates_of(self._fit.design)
        if costs and "costs" in covariates:  # likewise
            change, costs = change | {"costs": costs}, None
        if isinstance(baseline, Mapping):
            change, baseline = change | {"baseline": baseline}, None
        drivers = list(self._fit.model.series)
        listed = [] if source is None else changes.read_scenarios(source, covariates, drivers)
        if change or source is None:
            listed.append(changes.Scenario.parse("scenario", change, covariates, drivers))
        scope = Scope(category, periods, households, baseline)
        return self._graded(scenarios.scenarios(self._fit, listed, scope, after, costs))

    def optimise(
        self,
        costs: Mapping[str, object],
        bounds: Mapping[str, Sequence[object]] | None = None,
        *,
        promo: Mapping[str, object] | None = None,
        category: str | None = None,
        periods: Periods | None = None,
        households: Ids | None = None,
        baseline: str | None = None,
    ) -> pd.DataFrame:
        """The prices of the brands in `costs` that maximise their joint expected profit.

        `costs` maps each brand to its unit cost, and `bounds` to its lowest and highest price.
        `promo` gives a brand's promotion at that price: by default 0, and for text the level. The
        other keywords are as in `elasticity_matrices`. Returns a row for each of those brands.
        """
        scope = Scope(category, periods, households, baseline)
        return self._graded(pricing.optimise(self._fit, costs, bounds or {}, scope, promo or {}))

    def target(
        self,
        brand: str,
        coupon: float | str,
        costs: Mapping[str, object],
        *,
        category: str | None = None,
        period: int | str | None = None,
        households: Ids | None = None,
        baseline: str | None = None,
    ) -> pd.DataFrame:
        """Ranks households by the profit that a coupon for the brand adds in one period.

        `coupon` is an amount or a share such as "10%", and `costs` maps brands to unit costs.
        Returns a row for each household, the most profitable first.
        """
        scope = Scope(category, period, households, baseline)
        return self._graded(coupons.target(self._fit, brand, coupon, costs, scope))

    def report(self, path: str | Path, *, household_ids: bool = False) -> None:
        """Writes the analyst's report as one HTML file, naming households only if asked."""
        # Imported late, so that fitting needs neither Plotly nor Jinja.
        from hdflogit.report.html.page import render_page

        contents = briefing.brief(self._fit, household_ids, scored=True)
        write_text(render_page(contents), Path(path))

    def to_arviz(self, *, log_likelihood: bool = False) -> Any:
        """The shared parameters' draws and the sampler's statistics, in memory.

        With each training choice's `log_likelihood`, only the draws that keep household parameters.
        """
        pointwise = pointwise_log_likelihood(self._fit) if log_likelihood else None
        return arviz_calls.for_arviz(self._fit.posterior_groups(), pointwise)

    def save(self, folder: str | Path) -> None:
        """Copies the fit into a folder that holds no other."""
        target = Path(folder)
        self._fit.require_whole()
        with held(target):
            if taken := [name for name in FIT_FILES if (target / name).exists()]:
                raise InputError(f"{target} already holds {taken[0]}. Choose another folder.")
            extra = [name for name in OPTIONAL_FILES if (self._fit.folder / name).exists()]
            with staged(target) as copy:
                if self._fit.settings.demand:
                    shutil.copytree(self._fit.folder / DEMAND_PARTS, copy / DEMAND_PARTS)
                for name in [*extra, *reversed(FIT_FILES)]:  # run.json marks a finished fit
                    with atomic(copy / name) as partial:
                        shutil.copyfile(self._fit.folder / name, partial)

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

    @property
    def _period_unit(self) -> PeriodUnit:
        return self._fit.settings.model.period_unit

    def _history(self, history: pd.DataFrame, options: Mapping[str, Any]) -> pd.DataFrame:
        rows, prepared = new_tables.read_history(self._fit, history, _options(options))
        give_account(prepared, Path("The history"), self._period_unit, stacklevel=4)
        return rows

    def _graded(self, table: pd.DataFrame) -> pd.DataFrame:
        return self._fit.labelled(table)


def _options(keywords: Mapping[str, Any]) -> TableOptions:
    return TableOptions.from_keywords(keywords, "The call of predict")
