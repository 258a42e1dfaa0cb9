"""Fit one model to a choice table. The same command resumes a killed fit."""

import logging
from argparse import ArgumentParser, ArgumentTypeError, BooleanOptionalAction, Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, get_args

from hdflogit.cli.prepare import (
    add_model_columns,
    add_table_arguments,
    coding_of,
    names,
    read,
    refuse_to_replace,
)
from hdflogit.cli.questions import once_each
from hdflogit.support.catalogue import MODELS
from hdflogit.support.errors import InputError
from hdflogit.support.grades import ROUGH
from hdflogit.support.keywords import named
from hdflogit.support.settings import (
    DRIFT_CURVES,
    PRIVATE_LABEL,
    READ_BY_CODING,
    Backend,
    Coding,
    Covariance,
    Device,
    DriftPrior,
    FactorPrior,
    FitSettings,
    KernelName,
    SamplerName,
    Sampling,
    Sign,
    WantedGrade,
)

if TYPE_CHECKING:
    import pandas as pd

    from hdflogit.design.design import Design
    from hdflogit.inference.storage.stored import StoredFit
    from hdflogit.tables.prepare import Prepared

LOYALTY = "loyalty"
SAMPLING_HELP = {
    "sampler": "nuts is the paper's method, and always fits mnl",
    "chains": "independent chains; a grade above rough needs two",
    "warmup": "tuning iterations per chain",
    "draws": "kept iterations per chain, or with --until the first of them; more extend a fit",
    "until": "add draws until the fit has this grade (default: usable, unless --draws is given)",
    "time_limit_minutes": "after which --until adds no more",
    "max_tree_depth": "a trajectory takes at most 2^N gradients",
    "target_accept": "0.9, or 0.8 for NUTS; raise it to remove divergences",
    "warm_start_steps": "for NUTS, variational steps that find each chain's start and metric",
    "household_draws": "the most draws per chain that keep household-level parameters",
}


def add_arguments(parser: ArgumentParser) -> None:
    add_table_arguments(parser)
    add_model_columns(parser)
    add = parser.add_argument
    add(
        "--model",
        choices=[*MODELS, LOYALTY],
        help="(default: tdf, or cml for a table without time)",
    )
    add("--out", type=Path, required=True, metavar="DIR", help="the folder for the results")
    add("--holdout", type=int, default=0, metavar="N", help="last periods to forecast (default: 0)")
    add(
        "--holdout-last",
        type=int,
        default=0,
        metavar="N",
        help="with no time: each household's last trips",
    )
    add("--holdout-random", type=int, default=0, metavar="N", help="or that many of its occasions")
    add("--seed", type=int, default=0, help="(default: 0)")
    add("--overwrite", action="store_true", help="once it has finished, replace any fit in DIR")

    add = parser.add_argument_group("hardware").add_argument
    add("--backend", choices=get_args(Backend), default="auto", help="the likelihood's code")
    add("--device", choices=get_args(Device), default="auto", help="gpu fails if there is none")
    add("--shards", type=int, default=1, metavar="N", help="devices that share the households")

    add = parser.add_argument_group("coefficients").add_argument
    add(
        "--reference",
        action="append",
        default=[],
        metavar="[CATEGORY=]BRAND",
        help="the brand fixed at zero; repeatable (default: the most chosen national brand)",
    )
    add(
        "--signs",
        type=_signs,
        action="extend",
        default=[],
        metavar="TERM=SIGN,...",
        help="negative or positive, for every household",
    )
    add(
        "--fixed",
        type=names,
        action="extend",
        default=[],
        metavar="A,B",
        help="terms with one coefficient for all households",
    )
    add(
        "--prior",
        type=_priors,
        action="extend",
        default=[],
        metavar="NAME=VALUE,...",
        help="a constant of a prior, such as mu_alpha_sd=1; docs/reference.md lists them",
    )
    add(
        "--covariance",
        choices=get_args(Covariance),
        help="the prior of the coefficients' correlations (default: linked in tdf, else full)",
    )
    add(
        "--drivers",
        type=Path,
        metavar="FILE",
        help="outside series or events that may move the coefficients, by period or by date",
    )
    add("--private-label", default=PRIVATE_LABEL, metavar="BRAND", help="(default: %(default)s)")
    add("--no-scaling", action="store_true", help="put the priors on covariates in their own units")
    add(
        "--relative-price",
        action=BooleanOptionalAction,
        help="utility responds to each price over its brand's usual one; answers stay in money "
        "(default: for a table made from purchases)",
    )
    add(
        "--instruments",
        type=names,
        default=[],
        metavar="A,B",
        help="columns that move price but not demand; adds a control function",
    )

    add = parser.add_argument_group("hdf").add_argument
    add("--factors", type=_counts, metavar="G,C,I", help="global, category, individual (4,0,0)")
    add("--kernel", choices=get_args(KernelName), help=f"(default: {FactorPrior().kernel})")
    add("--estimate-weight-mean", action="store_true", default=None, help="instead of fixing it")
    add("--factor-mean-sd", type=float, metavar="SD", help="prior SD of a factor's mean (1)")
    add(
        "--centre-factors",
        action=BooleanOptionalAction,
        help="give each factor mean zero over training (the default); without, HDF is as published",
    )

    add = parser.add_argument_group("tdf").add_argument
    add("--curves", type=int, metavar="N", help=f"shapes of a household's drift ({DRIFT_CURVES})")

    add = parser.add_argument_group("sampling").add_argument
    for name, default in Sampling():
        choices = {"sampler": get_args(SamplerName), "until": get_args(WantedGrade)}.get(name)
        add(
            f"--{name.replace('_', '-')}",
            type=str if choices else float if default is None else type(default),
            choices=choices,
            metavar=None if choices else "N",
            help=SAMPLING_HELP[name] + (f" (default: {default})" if default else ""),
        )


def _counts(text: str) -> tuple[int, ...]:
    counts = text.split(",")
    if len(counts) != 3 or not all(count.strip().isdecimal() for count in counts):
        raise ArgumentTypeError("give three counts, such as 4,0,0")
    return tuple(map(int, counts))


def _signs(text: str) -> list[tuple[str, str]]:
    pairs = [tuple(map(str.strip, entry.rpartition("=")[::2])) for entry in names(text)]
    if not all(term and sign in get_args(Sign) for term, sign in pairs):
        raise ArgumentTypeError("write such as price=negative,promo=positive")
    return [(term, sign) for term, sign in pairs]


def _priors(text: str) -> list[tuple[str, str]]:
    pairs = [entry.partition("=") for entry in names(text)]
    if not pairs or not all(name and value for name, _, value in pairs):
        raise ArgumentTypeError("write such as mu_alpha_sd=1, with a point for any decimals")
    return [(name.strip(), value) for name, _, value in pairs]


def run(arguments: Namespace) -> None:
    from hdflogit.analysis.forecasts.scoring import score_fit, score_loyalty
    from hdflogit.demand.fitting import fit_table
    from hdflogit.design.coding import outline_design
    from hdflogit.inference.devices import use_device
    from hdflogit.inference.storage.folder import (
        FIT_FILES,
        OPTIONAL_FILES,
        RECORD,
        SCORE_FILES,
        discard,
        held,
    )
    from hdflogit.models.likelihood.shards import mesh_of
    from hdflogit.models.model import Model
    from hdflogit.panel.held_occasions import with_holdout
    from hdflogit.panel.trips import choices_in

    use_device(arguments.device)
    mesh_of(arguments.shards)
    out: Path = arguments.out
    if out.exists() and not out.is_dir():
        raise InputError(f"--out {out} is a file. Name a folder.")
    refuse_to_replace(arguments.table, [out / name for name in (*FIT_FILES, *SCORE_FILES)])
    if arguments.drivers:
        refuse_to_replace(arguments.drivers, [out / name for name in OPTIONAL_FILES])
    if arguments.covariates is not None:
        arguments.covariates += arguments.instruments
    prepared = read(arguments, arguments.table, coding_of(arguments))
    table = prepared.table
    settings = _settings(arguments, prepared)
    split = with_holdout(choices_in(table), settings)
    design = outline_design(*split, settings.coding)
    Model(design, settings.model)  # refuses what cannot be
    for warning in _unused(arguments, settings, design, prepared):
        logging.getLogger(__name__).warning(warning)

    with held(out):
        if arguments.model != LOYALTY:
            options = {"overwrite": arguments.overwrite, "reading": prepared.reading}
            fitted = fit_table(table, settings, out, shards=arguments.shards, **options)
            _print_fit(fitted, score_fit(fitted))
        elif (out / RECORD).exists() and not arguments.overwrite:
            raise InputError(f"{out} holds a fit. Choose another --out, or add --overwrite.")
        else:
            _print_metrics(score_loyalty(*split, settings.seed, out))
            if arguments.overwrite:
                discard(out, keep=SCORE_FILES)
    print(f"Results are in {out}")


def _settings(arguments: Namespace, prepared: "Prepared") -> FitSettings:
    from hdflogit.inference.defaults import settings_for

    plain = (*FactorPrior.model_fields, *DriftPrior.model_fields, *Sampling.model_fields)
    plain += ("factors", "covariance", "period_unit", "private_label", "relative_price", "fixed")
    plain += ("holdout", "holdout_last", "holdout_random", "seed", "backend", "demand")
    given = {name: vars(arguments)[name] for name in plain} | {
        # The loyalty rule shares the static models' checks, and ignores the rest.
        "model": "mnl" if arguments.model == LOYALTY else arguments.model,
        "priors": once_each(arguments.prior, "--prior"),
        "reference_brands": _references(arguments.reference, prepared.table),
        "scale_covariates": not arguments.no_scaling,
        "signs": once_each(arguments.signs, "--signs"),
        **coding_of(arguments).model_dump(include={*READ_BY_CODING, "instruments"}),
    }
    going_on = None if arguments.overwrite or arguments.model == LOYALTY else arguments.out
    series = prepared.series(arguments.drivers)
    return settings_for(prepared, named(**given), series, going_on, "The command line")


def _unused(
    arguments: Namespace, settings: FitSettings, design: "Design", prepared: "Prepared"
) -> Iterator[str]:
    from hdflogit.inference.unused import unused_in_fit

    options = (*Sampling.model_fields, "relative_price", "prior", "drivers", "demand")
    if arguments.model != LOYALTY:
        yield from unused_in_fit(settings, design, prepared.knows_unit)
    elif any(vars(arguments)[name] for name in options) or settings.coding != Coding(
        relative_price=settings.coding.relative_price, trip_effects=False
    ):
        yield "The options of sampling and of coefficients have no effect on the loyalty rule."


def _references(given: list[str], table: "pd.DataFrame") -> dict[str, str]:
    """A bare brand is the reference in every category that has it."""
    references: dict[str, str] = {}
    for text in given:
        owners = table.loc[table["brand"] == text, "category"].unique()
        category, equals, brand = text.partition("=")
        if not len(owners) and not equals:
            brands = ", ".join(sorted(table["brand"].unique()))
            raise InputError(f"--reference {text} is not a brand. Choose from: {brands}.")
        references |= dict.fromkeys(owners, text) or {category: brand}
    return references


def _print_fit(fitted: "StoredFit", scores: "pd.DataFrame") -> None:
    from hdflogit.report.text import estimates_text, receipts_lines

    print(estimates_text(fitted))
    if (rate := fitted.design.loyalty) is not None:
        print(f"Loyalty carries over a purchase at the rate {rate:g}, which the data chose.")
    for doubt in fitted.unidentified:
        print(doubt.warning)
    _print_metrics(scores)
    print(f"Grade: {fitted.run['grade']}, with {fitted.run['divergences']} divergences")
    for line in receipts_lines(fitted):
        print(line)
    if fitted.run["grade"] == "rough":
        logging.getLogger(__name__).warning(
            "%s %s Repeating the command with --until usable, and without --overwrite, keeps the "
            "draws so far.",
            ROUGH,
            fitted.run["advice"],
        )


def _print_metrics(scores: "pd.DataFrame") -> None:
    from hdflogit.tables.columns import POOLED

    for split, rows in scores[scores["category"] == POOLED].groupby("split", sort=False):
        label = (
            "running (the holdout with each earlier purchase known)"
            if split == "running"
            else split
        )
        print(f"{label}: " + ", ".join(f"{r.metric} {r.value:.4f}" for r in rows.itertuples()))
