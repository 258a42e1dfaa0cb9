"""Every public question that a stored fit answers, put through the public interface alone."""

import contextlib
import io
import json
import re

import pandas as pd

import hdflogit
from hdflogit.cli import main

COSTS = {"b1": 0.4}


def command(*words):
    with contextlib.redirect_stdout(io.StringIO()):
        main([str(word) for word in words])


def fit_command(folder):
    """The words that made a released fit. Its table is one of its own name, or the release's."""
    release = folder.parent
    flags = json.loads((release / "flags.json").read_text())[folder.name].split()
    table = release / ("trips.csv" if "--demand" in flags else "choices.parquet")
    named = folder.with_suffix(".parquet")
    flags = [release / word if word.endswith(".csv") else word for word in flags]
    return ["fit", named if named.exists() else table, *flags]


def answers(folder, scratch):
    """By question, a table. A later release adds questions under new names."""
    fit = hdflogit.load(folder)
    table = fit.table
    # These are the steps by which a program for a fit of shares keeps the answers of 54084ba.
    in_shares = not (folder / "demand-summary.csv").exists()
    money = {"fixed_demand": in_shares}
    future = money | {"baseline": "last" if in_shares else None}
    first = table[(table["household"] == "h00") & (table["category"] == "c0")]
    found = {
        "grade": pd.DataFrame({"grade": [fit.grade]}),
        "table": fit.table.head(20),
        "summary": fit.summary(),
        "diagnostics": fit.diagnostics(),
        "first_stage": fit.first_stage(),
        "traits": fit.traits(),
        "metrics": fit.metrics(),
        "compare": hdflogit.compare({"first": fit, "second": fit}),
        "predict": fit.predict().head(40),
        "predict later": fit.predict(first.assign(period=first["period"] + 3)),
        "paths": fit.paths(),
        "paths of one": fit.paths("h01"),
        "paths of a newcomer": fit.paths(history=first.assign(household="new")),
        "elasticities": fit.elasticities(),
        "elasticity_matrices": fit.elasticity_matrices(periods="last"),
        "willingness_to_pay": fit.willingness_to_pay(),
        "scenario": fit.scenario(price={"b1": "+10%"}, periods="next", **future),
        **_of_habit(fit, future),
        **_of_demand(folder, fit),
        "priors": fit.priors(),
        "correlations": fit.correlations(),
        "drivers": fit.drivers(),
        "optimise": fit.optimise(
            COSTS, category="c0", promo={"b1": 0} if in_shares else {}, **money
        ),
        "target": fit.target("b1", "10%", COSTS, category="c0", **future),
        "to_arviz": _sites(fit.to_arviz()),
        "log_likelihood": _sites(fit.to_arviz(log_likelihood=True), ["log_likelihood"]),
        **{f"checks {name}": own for name, own in fit.checks().items()},
    }
    fit.report(scratch / "report.html", household_ids=True)
    data = re.search(r'id="data">(.*?)</script>', (scratch / "report.html").read_text(), re.S)
    found["report"] = pd.DataFrame(**json.loads(data[1])["tables"]["coefficients"])
    fit.save(scratch / "copy")
    found["save"] = hdflogit.load(scratch / "copy").summary()
    return found | _of_commands(folder, first, scratch, in_shares)


def _of_habit(fit, future):
    if "habit" not in fit.table:
        return {}
    return {
        "scenario and after": fit.scenario(price={"b1": "-10%"}, periods="last", after=2, **future)
    }


def _of_demand(folder, fit):
    if not (folder / "demand-summary.csv").exists():
        return {}
    deal = {"price": {"b1": "-10%"}, "costs": {"b0": 1, "b1": 1.2, "b2": 1.4}}
    return {
        "demand_summary": fit.demand_summary(),
        "scenario in units": fit.scenario(**deal, periods=3, after=1),
    }


def _of_commands(folder, offers, scratch, in_shares):
    offers.to_csv(scratch / "offers.csv", index=False)
    money, future = ["--fixed-demand"] * in_shares, ["--baseline", "last"] * in_shares
    priced = ["--category", "c0", "--cost", "b1=0.4", *money]
    flags = {
        "elasticities": ["--periods", "last"],
        "wtp": [],
        "scenario": ["--delist", "b0", "--promo", "b1=1", *money],
        "optimise": [*priced, "--bounds", "b1=-20%:+20%", *["--promo", "b1=0"] * in_shares],
        "target": [*priced, "--coupon", "b1=0.2", *future],
        "predict": [scratch / "offers.csv", "--coefficients", scratch / "coefficients.csv"],
    }
    for name, own in flags.items():
        command(name, folder, *own, "--out", scratch / f"{name}.csv")
    command("check", folder, "--out", scratch)
    names = [*flags, "coefficients", "repeats"]
    return {f"hdflogit {name}": pd.read_csv(scratch / f"{name}.csv") for name in names}


def _sites(draws, groups=("posterior", "sample_stats")):
    return pd.DataFrame(
        {"site": f"{group}/{name}", "dims": " ".join(values.dims), "mean": float(values.mean())}
        for group in groups
        for name, values in draws[group].data_vars.items()
    )


def as_json(tables):
    return {
        name: json.loads(table.to_json(orient="split", index=False, double_precision=7))
        for name, table in tables.items()
    }
