"""Shares, or with demand units and money, after a change of price, a promotion or a delisting."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hdflogit.cli.prepare import refuse_to_replace
from hdflogit.cli.questions import (
    add_fixed_demand,
    add_pairs,
    add_question,
    answer,
    once_each,
    open_question,
    state_limits,
)
from hdflogit.support.errors import InputError
from hdflogit.support.settings import as_headings

if TYPE_CHECKING:
    import pandas as pd

SHOWN: tuple[str, ...] = (
    "category",
    "brand",
    "share",
    "lower",
    "upper",
    "change",
    "revenue_change",
    "diversion",
)
SHOWN_LATER = ("later_change", "later_revenue_change", "profit_change")
SHOWN_UNITS: tuple[str, ...] = (
    "category",
    "brand",
    "base_price",
    "price",
    "base_units",
    "units",
    "units_lower",
)
SHOWN_UNITS += ("units_upper", "sales_change", "margin_change", "net_margin_change")
SHOWN_UNITS += ("later_units_change",)
COVARIATE_FLAGS = {
    "price": ("CHANGE", "such as +10%%, -0.25, or the new price"),
    "promo": ("VALUE", "1 always promotes the brand, 0 never; or a level"),
    "display": ("VALUE", "likewise"),
    "mailer": ("VALUE", "likewise"),
}


def add_arguments(parser: ArgumentParser) -> None:
    add_question(parser, "all fitted ones")
    add_fixed_demand(parser)
    for name, (value, text) in COVARIATE_FLAGS.items():
        add_pairs(parser, f"--{name}", value, f"{text}; repeatable")
    add = parser.add_argument
    text = "any other covariate; or, as DRIVER=VALUE, a driver for all brands; repeatable"
    add("--set", action="append", default=[], metavar="COVARIATE:BRAND=VALUE", help=text)
    add("--delist", action="append", default=[], metavar="BRAND", help="repeatable")
    add_pairs(parser, "--cost", "AMOUNT", "a brand's unit cost, for its margin; repeatable")
    text = "with habit, loyalty or demand: follow it N periods past its end"
    add("--after", type=int, default=0, metavar="N", help=text)
    add("--file", type=Path, metavar="YAML", help="several scenarios")


def run(arguments: Namespace) -> None:
    from hdflogit.decisions.changes import DELIST, DRIVERS, Scenario, covariates_of, read_scenarios
    from hdflogit.decisions.scenarios import scenarios

    fit, scope = open_question(arguments)
    covariates = covariates_of(fit.design)
    drivers = list(fit.model.series)
    by_brand, series = _changes(arguments, drivers)
    # They are read apart, since a driver may have the name of a covariate.
    from_flags = Scenario.parse("scenario", by_brand | {DELIST: arguments.delist}, covariates)
    of_drivers = Scenario.parse("scenario", {DRIVERS: series}, drivers=drivers)
    from_flags = from_flags._replace(series=of_drivers.series)
    listed = [from_flags] if from_flags.brands or from_flags.series or not arguments.file else []
    if arguments.file:
        refuse_to_replace(arguments.file, [arguments.out] if arguments.out else [])
        listed = [*read_scenarios(arguments.file, covariates, drivers), *listed]
    table = scenarios(fit, listed, scope, arguments.after, once_each(arguments.cost, "--cost"))
    shown = SHOWN_UNITS if fit.settings.demand else SHOWN + SHOWN_LATER
    answer(
        fit,
        table,
        arguments.out,
        ["scenario"] * (len(listed) > 1) + [n for n in shown if n in table],
    )
    if fit.settings.demand:
        _print_totals(table)
    state_limits(fit, table)


def _changes(arguments: Namespace, drivers: list[str]) -> tuple[dict[str, Any], dict[str, str]]:
    """Those of covariates by brand, and those of drivers."""
    pairs = {name: list(vars(arguments)[name]) for name in COVARIATE_FLAGS}
    series = []
    for given in arguments.set:
        driver, _, value = given.rpartition("=")
        if (driver := "".join(as_headings([driver]))) in drivers:
            series.append((driver, value))
            continue
        covariate, _, rest = given.partition(":")
        brand, _, value = rest.rpartition("=")
        if not (covariate and brand):
            example = f", or {drivers[0]}=+2" if drivers else ""
            raise InputError(f"--set cannot be '{given}'. Write such as feature:BRAND=1{example}.")
        pairs.setdefault(covariate, []).append((brand, value))
    by_brand = {name: once_each(given, f"--{name}") for name, given in pairs.items() if given}
    return by_brand, once_each(series, "--set")


def _print_totals(table: "pd.DataFrame") -> None:
    later = (
        f"periods {table['later_periods'].iloc[0]}" if "later_periods" in table else "later trips"
    )
    labels = {"units": "units", "sales": "sales", "margin": "margin"}
    labels["net_margin"] = f"margin net of {later}"
    for (_, category), rows in table.groupby(["scenario", "category"], sort=False):
        changes = (
            "{label} by {0:+,.1f} [{1:,.1f}, {2:,.1f}]".format(
                *(rows[f"category_{name}_change{end}"].iloc[0] for end in ("", "_lower", "_upper")),
                label=label,
            )
            for name, label in labels.items()
            if f"category_{name}_change" in rows.dropna(axis=1)
        )
        print(f"All of '{category}' changes: {', '.join(changes)}.")
        if "margin" in rows and rows["margin"].isna().any():
            print("  The category's margin needs a --cost for every brand.")
        for row in rows.dropna(subset="new").head(1).itertuples():
            print(
                f"  Of the units that the changed brands gain or lose, {row.from_rivals:.0%} are "
                f"rivals', {row.from_later:.0%} are those of {later}, and {row.new:.0%} are new."
            )
