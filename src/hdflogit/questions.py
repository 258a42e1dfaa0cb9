"""The pricing questions that a `Fit` answers. The docstrings are their part of the reference."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from hdflogit.decisions import changes, coupons, cross_elasticities, pricing, scenarios, willingness
from hdflogit.decisions.backtest import backtest
from hdflogit.decisions.changes import ByName
from hdflogit.decisions.forecast import forecast
from hdflogit.decisions.plans import Table
from hdflogit.decisions.scope import Periods, Scope
from hdflogit.demand.verdict import with_verdict
from hdflogit.inference.storage.stored import StoredFit

Ids = str | int | Iterable[object]


class _Unsaid(int):
    """A default that can be told from the same number when a caller gives it."""


_NO_PERIODS = _Unsaid(0)


class Questions:
    _fit: StoredFit

    def forecast(
        self,
        periods: Periods | None = None,
        plan: Table | None = None,
        total: bool = False,
        *,
        traffic: Table | None = None,
        category: str | None = None,
    ) -> pd.DataFrame:
        """What the panel will buy in future `periods`, such as `"next-65"`. It needs demand.

        Returns a row for each `category`, `brand` and `period`: `units` and `sales`, each with the
        `..._lower` and `..._upper` of an interval for what the receipts will show. With `total`, a
        row for each category sums over its brands and the `periods`.

        `plan` is a table of offers: `period, brand`, any `category` and `available`, and any of
        the fit's covariates. A cell holds the new value, or a change such as `-15%`. What it lacks
        keeps its regular offer. The periods are by default the plan's, or else the next.

        `traffic` is a table of `period, trips` and any `category`, where the number of trips that
        the fit's households will make is known.
        """
        return with_verdict(self._fit, forecast(self._fit, periods, plan, traffic, category, total))

    def backtest(
        self, periods: int | None = None, total: bool = False, *, category: str | None = None
    ) -> pd.DataFrame:
        """Forecasts that many last periods from a fit that ends before them, beside the receipts.

        By default they are the fit's holdout, which takes no new fit, or else a quarter of all.
        The forecast knows their offers, and none of their trips or purchases.

        Returns the table of `forecast`, with `observed_units` and `observed_sales`. `naive_units`
        and `naive_sales` repeat the mean of as many periods before.
        """
        return backtest(self._fit, periods, category, total)

    def elasticity_matrices(
        self,
        *,
        category: str | None = None,
        periods: Periods | None = None,
        households: Ids | None = None,
        baseline: str | None = None,
    ) -> pd.DataFrame:
        """Own and cross-price elasticities of demand: a row for each pair of brands and period.

        `mean` is the percent change in the demand for `brand` when every price of `price_of` rises
        by 1%. Demand is the sum of the probabilities, so occasions are weighted by demand. A fit of
        shares gives the percent change in the brand's share.

        `category`, `periods` (such as `[5, 6]`, `"7-9"`, `"last"` or `"next"`) and `households`
        narrow the occasions. A future period repeats the last one that has at least half of the
        usual occasions, at regular offers: the median of each brand's latest offers without a deal,
        or with the least. With demand, each household shops at its own rate instead. With
        `baseline="last"` it keeps that period's own occasions and offers.

        With demand, `mean` is of units, for a change in that period alone. A brand's own row
        splits it into `of_incidence`, `of_choice` and `of_quantity`, and has the three shares that
        `scenario` describes.
        """
        scope = Scope(category, periods, households, baseline)
        return with_verdict(self._fit, cross_elasticities.elasticity_matrices(self._fit, scope))

    def willingness_to_pay(
        self,
        *,
        category: str | None = None,
        periods: Periods | None = None,
        households: Ids | None = None,
    ) -> pd.DataFrame:
        """What households would pay for each brand and covariate, by default in the last period.

        It is a coefficient over minus the price coefficient. Such a ratio has no mean, so each
        draw takes quantiles over households. The keywords are as in `elasticity_matrices`.

        - `term`, `versus`: a covariate, valued per unit, or `brand:NAME`, valued against the
          reference brand. With a relative price, that is the price at which the brand ties with the
          reference at its usual price, less that price.
        - `median`, `q10`, `q25`, `q75`, `q90`: the quantiles.
        - `positive_price`: the share of the `households` whose price coefficient is positive. Each
          draw leaves those out. If utility rises with price in every draw, the question is refused.

        Under a formula, it divides by each household's slope of utility at the category's mean
        price. A covariate that enters only through a threshold is valued at its highest against its
        lowest.
        """
        scope = Scope(category, periods, households)
        return self._fit.labelled(willingness.willingness_to_pay(self._fit, scope))

    def scenario(
        self,
        named: Mapping[str, Any] | str | Path | None = None,
        /,
        *,
        category: str | None = None,
        periods: Periods | None = None,
        households: Ids | None = None,
        baseline: str | None = None,
        after: Any = _NO_PERIODS,
        costs: ByName | None = None,
        fixed_demand: bool = False,
        **change: Any,
    ) -> pd.DataFrame:
        """What sells after a change, such as `price={"A": "+10%"}` or `delist=["B"]`.

        A driver takes one amount for all brands, as in `unemployment="+2"` or, whatever its name,
        `drivers={"unemployment": "+2"}`. Several scenarios go in a mapping of names to such
        changes, or in a YAML file of one. With habit, loyalty or demand, `after` follows the effect
        for that many periods past the change's end, and through any gaps between its periods.

        A fit of shares gives no revenue and takes no `costs`, unless `fixed_demand` says that the
        category sells the same at any price. The other keywords are as in `elasticity_matrices`.
        There is a row for each brand.

        - `periods`, and with `after` `later_periods`: those that the answer is about.
        - `share`, `base_share`, `change`: its share of the `occasions` after and before.
        - `price`, `base_price`: its mean offer.
        - `revenue`, `profit`: per occasion, each with `base_...` and `..._change`. Profit needs the
          brand's entry in `costs`.
        - `diversion`: for an unchanged brand, its part of the share that the changed ones lose or
          win, as a posterior median.
        - `later_change`, `later_revenue_change`, `total_revenue_change`: with `after`, what the
          change leaves in those periods, summed and divided by its own `occasions`.
        - `holds_fixed`: what the answer takes as given.

        With demand, a share is of the category's purchases, and revenue and profit are per trip.
        A market of many trips is followed in fewer `draws`, down to 100. `receipts` says whether
        the fit's weekly units and sales `agree` with them, or else how they miss.

        - `units`, `sales`, `margin`: the panel's totals, each with `base_...`, `..._change` and
          any `later_..._change`. With `category_` in front, they are summed over the brands.
          The category has a margin only if every brand has a cost.
        - `net_margin_change`: the change in margin, with what later trips lose. It says whether a
          deal pays, and `category_net_margin_change` says so for a retailer.
        - `lift`: the change in units, over the units before.
        - `from_rivals`, `from_later`, `new`: the shares of the changed brands' extra units that
          other brands lose, that the category loses later, and the rest. Without `after`, later is
          any gaps and the next 13 weeks, or a quarter of the panel's span if that is shorter or has
          no dates.
        """
        covariates, drivers = changes.covariates_of(self._fit.design), list(self._fit.model.series)
        keywords: dict[str, Any] = {"category": category, "periods": periods, "costs": costs}
        keywords |= {"households": households, "baseline": baseline, "fixed_demand": fixed_demand}
        if after is not _NO_PERIODS:
            # With no other change there is nothing to follow, so a driver of that name is meant.
            is_driver = "after" in drivers and named is None and not change
            (change if is_driver else keywords)["after"] = after
        for name in set(keywords) & set(covariates):
            if changes.is_by_name(keywords[name]):  # it changes the covariate of that name
                change[name] = keywords.pop(name)
        if named is None:
            changes.refuse_ambiguous(keywords, change, drivers)
        listed = [] if named is None else changes.read_scenarios(named, covariates, drivers)
        if change or named is None:
            listed.append(changes.Scenario.parse("scenario", change, covariates, drivers))
        after, costs = keywords.pop("after", 0), keywords.pop("costs", None)
        table = scenarios.scenarios(self._fit, listed, Scope(**keywords), after, costs)
        return with_verdict(self._fit, table)

    def optimise(
        self,
        costs: ByName,
        bounds: ByName | None = None,
        *,
        promo: ByName | None = None,
        category: str | None = None,
        periods: Periods | None = None,
        households: Ids | None = None,
        baseline: str | None = None,
        fixed_demand: bool = False,
    ) -> pd.DataFrame:
        """The prices of the brands in `costs` that maximise their joint expected profit.

        `costs` maps each brand to its unit cost, and `bounds` to its lowest and highest price. A
        bound with a sign starts from the brand's mean price, and the default is its observed range.
        `promo` gives a brand's promotion at that price: by default that of its regular offer. Text
        needs the level that means none. A fit of shares answers only with `fixed_demand`. That and
        the other keywords are as in `scenario`. There is a row for each of those brands.

        - `price`, `lower`, `upper`: the best price, and the range of those that are best in single
          draws.
        - `lowest`, `highest`, `at_bound`: the bounds, and any that decides the price.
        - `profit`, `share`: per occasion, with `base_...` at today's prices. If the change in
          promotions would pay by itself, today's prices get it too, so it is no part of the gain.
        - `total_gain`, `chance_of_gain`: of all these brands together.
        - `units`, `margin`: with demand, totals net of what extra stock takes from later trips.
        - `inelastic`: with demand, whether a price lies at its upper bound, and a rise would add
          even to sales. The data then give no best price, so the prices and gains are empty.

        Profit can have several peaks, so a grid comes before L-BFGS-B. The search uses up to about
        400,000 pairs of an occasion and a draw, and with demand it holds habit and loyalty as they
        were. The reported profits use them all.
        """
        scope = Scope(category, periods, households, baseline, fixed_demand)
        return with_verdict(self._fit, pricing.optimise(self._fit, costs, bounds, scope, promo))

    def target(
        self,
        brand: str,
        coupon: float | str,
        costs: ByName,
        *,
        category: str | None = None,
        period: int | str | None = None,
        households: Ids | None = None,
        baseline: str | None = None,
        fixed_demand: bool = False,
    ) -> pd.DataFrame:
        """Ranks households by the profit that a coupon for the brand adds, by default next period.

        `coupon` is an amount or a share such as "10%", and `costs` maps brands to unit costs. Each
        household has a `rank`, `gain`, `chance_of_gain`, `share` and `base_share`. With demand it
        has `units` and `base_units`, and the gain is net of the units taken from later trips. A fit
        of shares answers only with `fixed_demand`, as in `scenario`.

        A household shops at its mean rate, `occasions_per_period`. It meets a blend of its last 20
        occasions' offers and of 60 that stand for everyone's. Its own count as far as households'
        offers differ by more than chance, or whoever had met high prices lately would rank first.
        The intervals take that blend as given. With demand, a fitted period has its real trips.
        """
        scope = Scope(category, period, households, baseline, fixed_demand)
        return with_verdict(self._fit, coupons.target(self._fit, brand, coupon, costs, scope))
