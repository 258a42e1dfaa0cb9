"""The Python interface's fitted model. Its docstrings are its part of the reference."""

import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from hdflogit.analysis.checking import arviz_groups, checks
from hdflogit.analysis.checking.sensitivity import sensitivity
from hdflogit.analysis.forecasts import metrics
from hdflogit.analysis.prices import elasticities
from hdflogit.analysis.tastes.correlations import all_correlations
from hdflogit.analysis.tastes.drivers import driver_effects
from hdflogit.decisions import briefing, changes
from hdflogit.decisions.market import require_price_levels
from hdflogit.decisions.scope import one_or_many, places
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
from hdflogit.plotting import Plots
from hdflogit.prediction import forecast, new_tables, newcomers, offers, paths
from hdflogit.prediction.slopes import require_slope
from hdflogit.questions import Ids, Questions
from hdflogit.report.text import estimates_text, fit_html, grade_lines, heading
from hdflogit.support.errors import InputError
from hdflogit.support.files import atomic, write_text
from hdflogit.support.settings import PeriodUnit
from hdflogit.tables.account import give_account
from hdflogit.tables.columns import PRICE, TRIP_EFFECT
from hdflogit.tables.settings import TableOptions


class Fit(Questions, Plots):
    """A fitted model, from `fit` or `load`.

    Its tables are in the units of the input, and carry its `grade`. `lower` and `upper` bound a 95%
    equal-tailed interval. `monte_carlo_error` is the standard error that the number of draws leaves
    in the estimate between them, and that of each end is 2.7 times as large.
    """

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

        It reweights up to 4,000 stored draws under each prior raised to a power, with no refit. The
        power 0.5 multiplies a normal prior's SD by 1.41, and takes LKJ(2) to LKJ(1.5).

        - `quantity`, `category`, `term`, `other_term`: the estimate, with its `mean`, `sd` and
          `prior_sd`.
        - `prior`: the parameter whose prior is scaled, or `all`.
        - `power`: the largest of 2, 1.5, 1.25 and 1.1 whose weights can be trusted.
        - `mean_weaker`, `sd_weaker`, `mean_stronger`, `sd_stronger`: the estimate under the prior
          to `1 / power`, and to `power`. They hold only if `weights_trusted`, which takes a
          `pareto_k` of at most 0.7 and a `weights_ess` of 100. Otherwise refit with other priors.
        - `sensitivity`: ArviZ's diagnostic of how fast the distribution moves with the power.
        - `verdict`: `mostly prior` if the data have not halved the prior's variance, whatever the
          diagnostic says. Otherwise it is `insensitive` below 0.05. Above, it is `sensitive` if the
          mean or the variance moves by over three Monte Carlo errors, and else `unclear`.
        """
        return self._graded(sensitivity(self._fit))

    def first_stage(self) -> pd.DataFrame:
        """The strength of each instrument in each category. It is empty without any.

        - `instrument`, `coefficient`, `standard_error`: its effect on price.
        - `f`, `partial_r2`: the instruments' joint Wald F, which is weak below 10, and their share
          of what else is left of price's variance.
        - `offers`, `clusters`: the distinct offers, and the clusters behind the errors. Those are
          offers, or at least 20 groups that share an instrument's value, whichever gives the lowest
          F. An instrument with few values is grouped by period and brand too.
        """
        return strength(self._fit.design.first_stages)

    def traits(self) -> pd.DataFrame:
        """The change in each coefficient per unit of each trait. It is empty without any.

        Returns a row for each `category`, `term` and `trait`: `mean, sd, lower, upper`. A level of
        text is set against the most common one. For a signed coefficient, the change is the mean
        derivative over households.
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

        Each sets an `observed` rate, which rests on `count` cases, beside the `mean`, `lower` and
        `upper` of the simulated ones.

        - `shares`: each `brand`'s share in each `period`.
        - `repeats`: the chance that a purchase `gap` periods after another is of the same brand.
          Gap 0 pairs the purchases of one period. In a study of receipts a trip counts each brand
          once, which lowers that rate. With habit or loyalty, each simulated choice follows the
          simulated ones before it.
        - `calibration`: how often offers were chosen, in ten bins of their `predicted` probability.

        A fit with demand also has `units` and `sales`: each category's total by `week`, with the
        interval of chance alone. `free` is what the model expects when it knows no purchase from
        the middle of training on.
        """
        return {name: self._graded(table) for name, table in checks.checks(self._fit).items()}

    def predict(
        self, table: pd.DataFrame | None = None, history: pd.DataFrame | None = None, **options: Any
    ) -> pd.DataFrame:
        """The `probability` of each row of a table of offers; by default, of the fitted one.

        `history` holds further purchases, from which households' coefficients are inferred. Both
        are read as the fitted table was, but for any `options`, which are those of `read_table`.
        Offers need no choices. A long table's rows come back under its own index, without any that
        are added for buying nothing.

        `basis` is `fitted` for a household of the fit, `updated` for one that is in the history
        too, and otherwise `new`. An occasion that is in both counts once. Purchases in the fit's
        holdout count only if they are in the history.

        Categories, brands and levels must be those of training, but where no coefficient belongs to
        an alternative, as under `0 + price + size`, offers may hold any alternatives. Periods may
        be up to 200 past the fit's last.

        A fit that knows only period numbers needs `first_date` to read dates. With habit or
        loyalty, an offer takes the table's own `habit` and `loyalty`, or those of a fitted occasion
        with the same ids, period and offers, or else follows the known purchases. Any `trip` term
        is zero.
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
        ids = map(str, one_or_many(given))
        tables = map(paths.viewed_paths, newcomers.views(self._fit, ids, (), history))
        return self._graded(pd.concat(tables, ignore_index=True))

    def elasticities(
        self, covariate: str = PRICE, *, households: Ids | None = None
    ) -> pd.DataFrame:
        """Own elasticities of choice probabilities in that covariate, averaged over occasions.

        Returns a row for each `category`, `brand` and `period`: `occasions, mean, lower, upper`,
        and `of_share`, the elasticity of the brand's share. `households` keeps their occasions.
        """
        design = self._fit.design
        known = [n for n in design.covariates if not (design.trip_effects and n == TRIP_EFFECT)]
        every = range(len(design.categories))
        if (covariate := changes.covariate_called(covariate, known)) not in known:
            raise InputError(f"The fit has no covariate '{covariate}'. It has: {', '.join(known)}.")
        if covariate in design.levels:
            raise InputError(f"'{covariate}' is text, so it has no elasticity. Try a scenario.")
        if covariate == PRICE:
            require_price_levels(self._fit, every)
        require_slope(self._fit, every, covariate, "elasticity")
        wanted = None if households is None else places(design, households)
        return self._graded(elasticities.elasticities(self._fit, covariate, wanted))

    def report(self, path: str | Path, *, household_ids: bool = False) -> None:
        """Writes the analyst's report as one HTML file, naming households only if asked."""
        # Imported late, so that fitting needs neither Plotly nor Jinja.
        from hdflogit.report.html.page import render_page

        contents = briefing.brief(self._fit, household_ids, scored=True)
        write_text(render_page(contents), Path(path))

    def to_arviz(
        self,
        *,
        log_likelihood: bool = False,
        households: Ids | bool = False,
        predictive: bool = False,
        prior: bool = False,
    ) -> Any:
        """The shared parameters' draws and the sampler's statistics, for ArviZ 0 or 1.

        `households`, which is True or some ids, adds their coefficients in the input's units as
        `beta_household`. `log_likelihood` adds that of each training choice, and `predictive` a
        simulation of those choices, as `chosen`: a place in that variable's list of `brands`. With
        any of the three, only the draws that keep household parameters remain.

        `prior` adds the groups `prior` and `prior_predictive`. Under ArviZ 1, labels such as
        `category` lie in `constant_data`.
        """
        design, wanted = self._fit.design, None
        if households is not False:
            wanted = places(design, design.households if households is True else households)
        groups = arviz_groups.groups_of(self._fit, wanted, log_likelihood, predictive, prior)
        return arviz_calls.for_arviz(groups)

    def save(self, folder: str | Path) -> None:
        """Copies the fit into a folder that holds no other. The copy cannot be extended."""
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
        return "\n".join([heading(self._fit), estimates_text(self._fit), *grade_lines(self._fit)])

    def _repr_html_(self) -> str:
        return fit_html(self._fit)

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
