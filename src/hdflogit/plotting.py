"""The methods by which a `Fit` plots itself.

Each imports its drawing code late, so that fitting needs no Matplotlib.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from hdflogit.decisions import changes, pricing
from hdflogit.decisions.scope import Periods, Scope
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.prediction.paths import of_tastes
from hdflogit.questions import Ids
from hdflogit.support.errors import InputError
from hdflogit.tables.columns import PRICE

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Names = str | Iterable[str] | None


class Plots(ABC):
    _fit: StoredFit

    @abstractmethod
    def paths(self, households: Ids | None = None) -> pd.DataFrame: ...

    @abstractmethod
    def elasticities(self, covariate: str, *, households: Ids | None) -> pd.DataFrame: ...

    @abstractmethod
    def checks(self) -> dict[str, pd.DataFrame]: ...

    @abstractmethod
    def drivers(self) -> pd.DataFrame: ...

    @abstractmethod
    def scenario(self, named: Any = None, /, **change: Any) -> pd.DataFrame: ...

    def plot_paths(
        self,
        *,
        category: Names = None,
        term: Names = None,
        households: Ids | None = None,
        ax: "Axes | None" = None,
    ) -> "Figure":
        """Coefficients over time, a panel for each: the panel's mean, or these households' own.

        A `term` is a covariate or a brand. A dotted line marks the end of training. Of several
        households, only the first has its interval drawn.
        """
        from hdflogit.report.plots import canvas, tastes

        table = of_tastes(self.paths(households), self._fit.design)
        return tastes.paths(self._fit, canvas.narrowed(table, category=category, term=term), ax)

    def plot_correlations(
        self,
        of: str | None = None,
        *,
        category: Names = None,
        term: Names = None,
        means: bool = False,
        ax: "Axes | None" = None,
    ) -> "Figure":
        """A heat map of the correlations `of` the `levels` or, by default, of any `drift`.

        With `means`, it shows each kind of term's mean between categories, beside its prior.
        """
        from hdflogit.report.plots import tastes

        if not means:
            return tastes.correlations(self._fit, of, category, term, ax)
        if category is not None:
            raise InputError("The means are over all categories. Leave out category, or means.")
        return tastes.correlation_means(self._fit, of, term, ax)

    def plot_elasticities(
        self,
        covariate: str = PRICE,
        *,
        category: Names = None,
        brand: Names = None,
        households: Ids | None = None,
        ax: "Axes | None" = None,
    ) -> "Figure":
        """The table of `elasticities` over time, with each category's eight largest brands."""
        from hdflogit.report.plots import canvas, tastes

        table = self.elasticities(covariate, households=households)
        table = canvas.narrowed(table, category=category, brand=brand)
        name = changes.covariate_called(covariate, self._fit.design.covariates)
        return tastes.elasticities(self._fit, table, name, ax)

    def plot_checks(
        self, check: Names = None, *, category: Names = None, ax: "Axes | None" = None
    ) -> "Figure":
        """The predictive checks `shares`, `repeats` and `calibration`, with the misses marked.

        With demand, `units` and `sales` set each week beside the receipts.
        """
        from hdflogit.report.plots import canvas, checks

        table = pd.concat(self.checks(), names=["check"]).reset_index("check")
        return checks.checks(self._fit, canvas.narrowed(table, category=category, check=check), ax)

    def plot_drivers(
        self,
        driver: Names = None,
        *,
        category: Names = None,
        term: Names = None,
        ax: "Axes | None" = None,
    ) -> "Figure":
        """Each driver's effects on the population's coefficients. A clear one has a filled dot."""
        from hdflogit.report.plots import canvas, tastes

        if not self._fit.model.drivers:
            raise InputError("This fit has no drivers. Fit again with drivers=.")
        table = of_tastes(self.drivers(), self._fit.design)
        table = canvas.narrowed(table, driver=driver, category=category, term=term)
        return tastes.drivers(self._fit, table, ax)

    def plot_scenario(
        self,
        named: pd.DataFrame | Mapping[str, Any] | str | Path | None = None,
        /,
        *,
        measure: str | None = None,
        ax: "Axes | None" = None,
        **question: Any,
    ) -> "Figure":
        """Each brand's change under a scenario. Give it `scenario`'s table, or its arguments.

        The `measure` is `share`, `revenue` or `profit`; with demand it may also be `units`, which
        is then the default, `sales` or `margin`.
        """
        from hdflogit.report.plots import decisions

        if isinstance(named, pd.DataFrame) and question:
            raise InputError(f"The table answers its own question. Leave out {min(question)}.")
        table = named if isinstance(named, pd.DataFrame) else self.scenario(named, **question)
        return decisions.scenario(self._fit, table.reset_index(drop=True), measure, ax)

    def plot_profit(
        self,
        brand: str,
        cost: float,
        bounds: Iterable[object] | None = None,
        *,
        promo: object | None = None,
        category: str | None = None,
        periods: Periods | None = None,
        households: Ids | None = None,
        baseline: str | None = None,
        fixed_demand: bool = False,
        ax: "Axes | None" = None,
    ) -> "Figure":
        """One brand's profit against its price, which is the curve that `optimise` climbs.

        `bounds` are the lowest and highest price, by default those observed. A fit of shares needs
        `fixed_demand`, as in `optimise`.
        """
        from hdflogit.report.plots import decisions

        scope = Scope(category, periods, households, baseline, fixed_demand)
        curve = pricing.profit_curve(self._fit, brand, cost, bounds, scope, promo)
        return decisions.profit(self._fit, curve, ax)
