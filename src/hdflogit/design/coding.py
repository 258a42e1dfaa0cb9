"""Builds a fit's design from a choice table and the settings of its coding."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hdflogit.design.control import FirstStage, find_instruments, first_stage, with_residuals
from hdflogit.design.design import Category, Design
from hdflogit.design.loyalty_rate import RATES, best_rate
from hdflogit.design.relative_price import with_relative_price
from hdflogit.design.restrictions import restricted
from hdflogit.design.terms import Levels, Term, expanded, in_columns_of, term_values
from hdflogit.design.traits import coded_traits, coded_weights
from hdflogit.design.trip_effects import trip_covariate
from hdflogit.panel.habit import with_habit
from hdflogit.panel.loyalty import require_room_for_loyalty, smoothed_shares, training_shares
from hdflogit.panel.periods import split_periods
from hdflogit.panel.placebo import unshuffled
from hdflogit.panel.shared_trips import has_shared_trips
from hdflogit.support import limits
from hdflogit.support.errors import InputError
from hdflogit.support.settings import Coding, as_headings
from hdflogit.tables.columns import (
    FIXED,
    HABIT,
    LOYALTY,
    MERCHANDISING,
    NO_PURCHASE,
    PRICE,
    PROMOTION_NAMES,
    RESIDUAL,
    TRIP_EFFECT,
    covariates_of,
    is_text,
)
from hdflogit.tables.formulas.parsing import Formula, Variable, parse_formula


def build_design(
    table: pd.DataFrame,
    holdout: int,
    coding: Coding,
    panel: pd.DataFrame | None = None,
) -> Design:
    """Nothing here depends on what was chosen in the holdout.

    A `panel` lists the households, with any traits and weights, if some have no row in the table.
    """
    design = outline_design(table, holdout, coding, panel)
    if design.loyalty is None:
        return design
    rate = best_rate(_for_pilots(_with_known_terms(table, design), design), design)
    return design.model_copy(update={"loyalty": rate})


def outline_design(
    table: pd.DataFrame,
    holdout: int,
    coding: Coding,
    panel: pd.DataFrame | None = None,
) -> Design:
    """As `build_design`, but with an arbitrary rate of loyalty, as choosing one takes seconds."""
    train_periods, holdout_periods = split_periods(table["period"].unique(), holdout)
    names = sorted(table["category"].unique())
    if unknown := sorted(set(coding.reference_brands) - set(names)):
        raise InputError(
            f"A reference brand is set for category '{unknown[0]}', which the data lacks. "
            f"The categories are: {', '.join(names)}."
        )
    in_training, stages = table["period"] <= train_periods[-1], {}
    has_trips = bool(coding.trip_effects) and has_shared_trips(table[in_training])
    if coding.loyalty:
        require_room_for_loyalty(table)
    table = with_habit(table) if coding.habit else table
    pending = [TRIP_EFFECT] * has_trips + [LOYALTY] * coding.loyalty
    table, derived = table.assign(**dict.fromkeys(pending, 0.0)), pending + [HABIT] * coding.habit
    covariates, formula = _covariates(table, coding, derived)
    _check_limits(table)
    if as_headings(coding.instruments):
        plain = [name for name in covariates if name not in derived]
        instruments = find_instruments(table[[*FIXED, *plain]], coding.instruments)
        stages = _first_stages(table.loc[in_training, [*FIXED, *plain]], instruments)
        table = with_residuals(table, stages)
        covariates = [n for n in plain if n not in (*instruments, RESIDUAL)]
        covariates += [RESIDUAL, *derived]
    sold = table[table["brand"] != NO_PURCHASE]
    levels = {n: tuple(sorted(sold[n].unique())) for n in covariates if is_text(table[n])}

    categories, offers = [], []
    for name in names:
        category = _brands(name, table[table["category"] == name], train_periods[-1], coding)
        rows = sold[sold["category"] == name]
        training = rows["period"] <= train_periods[-1]
        if coding.loyalty:
            shares = training_shares(rows[training], category.brands)
            category = category.model_copy(update={"initial_loyalty": shares})
        if formula:
            category = _with_terms(category, formula, rows[training], levels)
            if coding.relative_price:
                category = with_relative_price(category, rows[training])
            rows = term_values(category.terms, rows, levels, category.brands)
        categories.append(category)
        offers.append(rows[training] if formula else rows.loc[training, covariates])
    used = {name for category in categories for term in category.terms for name in term.columns}
    if coding.formula and (idle := [name for name in covariates if name not in used]):
        raise InputError(
            f"The formula's '{idle[0]}' has a single level in training, so it gives no term. "
            "Leave it out."
        )
    scales = {
        name: _common_scale(values.dropna()) if coding.scale_covariates else 1.0
        for name, values in pd.concat(offers).items()
    }
    panel = table if panel is None else panel
    households = tuple(sorted(panel["household"].unique()))
    weights = as_headings([coding.weights or ""])
    design = Design(
        households=households,
        train_periods=train_periods,
        holdout_periods=holdout_periods,
        covariates=tuple(covariates),
        categories=tuple(
            _scaled(category, its_offers, scales, len(derived))
            for category, its_offers in zip(categories, offers, strict=True)
        ),
        first_stages=stages,
        levels=levels,
        habit=coding.habit,
        loyalty=RATES[0] if coding.loyalty else None,
        trip_effects=has_trips,
        traits=coded_traits(panel, as_headings(coding.traits), households),
        weights=coded_weights(panel, weights[0], households) if weights else None,
    )
    remedy = "Use fewer categories, brands or covariates"
    _require_within(design.size, limits.MOST_COEFFICIENTS, "coefficients", remedy)
    design = restricted(design, coding)
    brands = (
        sold.loc[(sold["period"] <= train_periods[-1]) & (sold["category"] == n), "brand"]
        for n in names
    )
    with_gaps = map(_with_usual_gaps, design.categories, offers, brands)
    return design.model_copy(update={"categories": tuple(with_gaps)}) if coding.signs else design


def completed(table: pd.DataFrame, design: Design) -> pd.DataFrame:
    """With the covariates that a fit works out for itself."""
    table = _with_known_terms(table, design)
    if design.loyalty is not None:
        table[LOYALTY] = smoothed_shares(unshuffled(table), design.loyalty, design.initial_loyalty)
    if design.trip_effects:
        values = trip_covariate(_for_pilots(table, design), design)
        table.loc[table["period"].isin(design.train_periods), TRIP_EFFECT] = values
    return table


def _with_known_terms(table: pd.DataFrame, design: Design) -> pd.DataFrame:
    """With any residual and habit, and with zeros for the terms that wait for a pilot."""
    table = with_residuals(table, design.first_stages)
    table = table.assign(**{name: 0.0 for name in design.from_purchases if name != HABIT})
    return with_habit(table) if design.habit else table


def _for_pilots(table: pd.DataFrame, design: Design) -> pd.DataFrame:
    """The training rows. A placebo's pilots are those of the panel itself."""
    return unshuffled(table[table["period"].isin(design.train_periods)])


def _covariates(
    table: pd.DataFrame, coding: Coding, derived: list[str]
) -> tuple[list[str], Formula | None]:
    """The columns that enter utility, the `derived` last, and a formula unless they are terms."""
    if coding.formula:
        formula = in_columns_of(parse_formula(coding.formula), covariates_of(table))
        compound = [p for p in formula.products if len(p) > 1 or not p[0].is_column]
        for name in derived:
            if any(name in variable.columns for product in compound for variable in product):
                raise InputError(
                    f"{name.capitalize()} enters utility alone. Leave it out of the formula."
                )
        names = [name for name in covariates_of(table) if name in formula.columns]
    else:
        names = covariates_of(table, coding.household_columns)
        formula = Formula([(Variable(name),) for name in names])
    names = [name for name in names if name not in derived] + derived
    if not (coding.formula or coding.relative_price or any(is_text(table[n]) for n in names)):
        return names, None
    if coding.instruments:
        raise InputError(
            "Instruments need numeric covariates that enter utility as they are. Add the "
            "formula's terms and any dummies to the table as columns, and give no formula and no "
            "--relative-price."
        )
    products = [product for product in formula.products if product[0].name not in derived]
    return names, formula._replace(products=products + [(Variable(name),) for name in derived])


def _first_stages(training: pd.DataFrame, instruments: Sequence[str]) -> dict[str, FirstStage]:
    by_category = training.groupby("category")
    return {str(name): first_stage(rows, instruments) for name, rows in by_category}


def _check_limits(table: pd.DataFrame) -> None:
    brands = table.groupby("category")["brand"].nunique()
    what = f"brands in category '{brands.idxmax()}'"
    _require_within(brands.max(), limits.MOST_BRANDS, what, "Group products into brands")
    _require_within(len(brands), limits.MOST_COEFFICIENTS, "categories", "Use fewer")
    _require_within(table["period"].nunique(), limits.MOST_PERIODS, "periods", "Use longer periods")


def _require_within(size: int, most: int, what: str, remedy: str) -> None:
    if size > most:
        raise InputError(
            f"The table has {size:,} {what}, and the limit is {most:,}. {remedy}, or check "
            "that each column has the right role."
        )


def _brands(name: str, rows: pd.DataFrame, last_train_period: int, coding: Coding) -> Category:
    training = rows[rows["period"] <= last_train_period]
    if training.empty:
        raise InputError(
            f"Category '{name}' has no choices before the holdout. "
            "Hold out fewer periods, or remove the category."
        )
    counts = training.loc[training["chosen"] == 1, "brand"].value_counts()
    brands = sorted(rows["brand"].unique(), key=lambda b: (b == NO_PURCHASE, -counts.get(b, 0), b))
    if len(training) == training["chosen"].sum():
        raise InputError(
            f"In category '{name}' no training occasion lists a second brand, so there is no "
            "choice to model. Add rows for the brands not chosen, or remove the category."
        )
    private = next((b for b in brands if b.casefold() == coding.private_label.casefold()), None)
    sold = [brand for brand in brands if brand != NO_PURCHASE]
    reference = coding.reference_brands.get(name) or min(sold, key=lambda brand: brand == private)
    if reference not in sold:
        raise InputError(
            f"The reference brand '{reference}' is not in category '{name}'. "
            f"Choose one of: {', '.join(sold)}."
        )
    ordered = (reference, *(brand for brand in brands if brand != reference))
    return Category(name=name, brands=ordered, scales=(), private_label=private)


def _with_terms(
    category: Category, formula: Formula, training: pd.DataFrame, levels: Levels
) -> Category:
    terms: tuple[Term, ...] = tuple(expanded(formula, training, levels, category.brands))
    if not terms:
        raise InputError(
            f"In category '{category.name}' no covariate gives a term. Add one that varies or, for "
            "brand intercepts alone, give --covariates '' and no formula."
        )
    return category.model_copy(update={"terms": terms, "unlabelled": not formula.intercepts})


def _scaled(
    category: Category, offers: pd.DataFrame, scales: dict[str, float | None], derived: int
) -> Category:
    """The last `derived` terms follow from other purchases. They have the scale 1."""
    typical = (
        np.sort(offers, axis=0).mean(axis=0) if NO_PURCHASE in category.brands else np.zeros(0)
    )
    own = offers.shape[1] - derived
    typical[own:] = 0
    by_term = tuple(
        scales[name] or _scale(offers[name].to_numpy()) for name in offers.columns[:own]
    )
    by_term += (1.0,) * derived
    return category.model_copy(update={"scales": by_term, "typical_offer": tuple(typical.tolist())})


def _with_usual_gaps(category: Category, offers: pd.DataFrame, brands: pd.Series) -> Category:
    """Only an intercept that differs between households can take a part of their slopes."""
    names = pd.Series(category.brands)
    takes = (names.index >= category.first_intercept) & ~("brand:" + names).isin(category.fixed)
    gaps = {}
    for term in category.signs:
        means = offers[term].groupby(brands.to_numpy()).agg(lambda values: np.sort(values).mean())
        usual = means.reindex(names).fillna(np.sort(offers[term]).mean()).to_numpy()
        gaps[term] = tuple(np.where(takes, usual - usual[0], 0).tolist())
    return category.model_copy(update={"usual_gaps": gaps})


def _common_scale(values: pd.Series) -> float | None:
    """Flags and shares have a scale of their own. Any other covariate has none."""
    low, high = values.min(), values.max()
    if values.name in (*PROMOTION_NAMES, *MERCHANDISING) and low >= 0 and high <= 1:
        return 1.0
    is_flag = values.name != PRICE and low == 0 and values.isin([0, high]).all()
    return float(high or 1) if is_flag else None


def _scale(values: np.ndarray) -> float:
    """The standard deviation, so that cents and dollars meet the same prior."""
    values = np.sort(values)  # the sum's rounding must not depend on the order of rows
    return float(abs(values[0]) if values[0] == values[-1] else values.std()) or 1.0
