"""Tables that show how far each fit can be trusted."""

import numpy as np
import pandas as pd

from hdflogit.report.findings import Findings, model_name
from hdflogit.report.latex import Row, number, percent
from hdflogit.report.tables.layout import Table
from hdflogit.support.grades import is_graded
from hdflogit.support.settings import DEMAND_FIT

MIXING = ["Max R-hat", "Min ESS"]


def _graded(findings: Findings) -> pd.DataFrame:
    table = findings.table("diagnostics")
    kinds = table.groupby("model")["quantity"].agg(set)
    return table[[is_graded(row.quantity, kinds[row.model]) for row in table.itertuples()]]


def _name(label: str) -> str:
    """Such as 'HDF (2, 0, 0), validation' for 'validation/hdf-2-0-0'."""
    group, _, name = label.rpartition("/")
    if group == DEMAND_FIT:
        return f"Demand, {name}"
    return ", ".join(filter(None, (model_name(name), group)))


def by_fit(findings: Findings) -> Table:
    table = _graded(findings)
    table["usable"] = table["count"] * table["share_usable"]
    mixing = table.groupby("model").agg(
        rhat_max=("rhat_max", lambda values: np.max(values.to_numpy())),
        ess_bulk_min=("ess_bulk_min", lambda values: np.min(values.to_numpy())),
        usable=("usable", "sum"),
        count=("count", "sum"),
        least_share_usable=("share_usable", "min"),
    )
    mixing["share_usable"] = mixing.pop("usable") / mixing["count"]
    numbers = findings.table("analysis/every-run").set_index("model").join(mixing).reset_index()
    effort = ["Chains", "Warm-up", "Draws", "Depth", "Seconds"]
    rows = [
        [
            _name(row.model),
            row.sampler.replace("nuts", "NUTS"),
            *map(number, (row.chains, row.warmup, row.draws, row.max_tree_depth, row.seconds)),
            number(row.divergences),
            number(row.rhat_max, 2),
            number(row.ess_bulk_min),
            percent(row.least_share_usable),
            row.grade,
        ]
        for row in numbers.itertuples()
    ]
    header = ["Fit", "Sampler", *effort, "Divergent", *MIXING, "Usable", "Grade"]
    return Table(numbers, "ll" + "r" * 9 + "l", [header], [rows])


def by_quantity(findings: Findings) -> Table:
    labels = [findings.label(role) for role in reversed(findings.scored_roles[:-1])]
    numbers = _graded(findings)
    numbers = numbers[numbers["model"].isin(labels)]
    groups: list[list[Row]] = [
        [
            [
                "" if index else model_name(label),
                row["quantity"],
                number(row["count"]),
                number(row["rhat_max"], 2),
                number(row["ess_bulk_min"]),
                number(row["ess_bulk_median"]),
                percent(row["share_usable"]),
            ]
            for index, row in enumerate(numbers[numbers["model"] == label].to_dict("records"))
        ]
        for label in labels
    ]
    header = ["Model", "Quantity", "Count", *MIXING, "Median ESS", "Usable"]
    return Table(numbers, "llrrrrr", [header], groups)
