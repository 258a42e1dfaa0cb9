"""Words for the table of analysis/checking/sensitivity.py."""

import pandas as pd

from hdflogit.analysis.checking.sensitivity import ALL_PRIORS, POWERS
from hdflogit.report.text import as_text

MOST_ROWS = 15
ESTIMATE = ["quantity", "category", "term", "other_term"]
REWEIGHTED = ["power", "mean_weaker", "mean_stronger"]
VERDICTS = ["mostly prior", "sensitive", "unclear", "insensitive"]  # the gravest first
MEANINGS = (
    "Mostly prior: the data have not halved the prior's variance. Sensitive: some prior clearly "
    "moves the estimate.\nUnclear: one seems to, but within Monte Carlo error."
)


def sensitivity_text(table: pd.DataFrame) -> str:
    """Counts the estimates by their gravest verdict, and lists those that a prior moves most."""
    ranked = table.assign(verdict=pd.Categorical(table["verdict"], VERDICTS))
    ranked = ranked.sort_values(["verdict", "sensitivity"], ascending=[True, False])
    gravest = ranked.drop_duplicates(ESTIMATE)
    counts = pd.crosstab(gravest["quantity"], gravest["verdict"], dropna=False)
    counts = counts.loc[table["quantity"].unique()].rename_axis(columns=None).reset_index()
    parts = [as_text(counts), MEANINGS]
    moved = ranked[(ranked["verdict"] == "sensitive") & (ranked["prior"] != ALL_PRIORS)]
    if len(moved := moved.drop_duplicates(ESTIMATE).head(MOST_ROWS)):
        shown = moved[[*ESTIMATE, "prior", "mean", "sd", *REWEIGHTED]].copy()
        shown.loc[~moved["weights_trusted"], REWEIGHTED] = float("nan")
        parts += [
            "\nThe most sensitive, with each mean under that prior to 1 / power and to power:",
            as_text(shown.loc[:, (shown != "").any()]),
        ]
    return "\n".join(parts)


def untrusted_text(table: pd.DataFrame) -> str:
    """A warning that names the priors whose weights cannot be trusted. It is empty if all can."""
    notes = []
    for prior, rows in table.groupby("prior", sort=False):
        if len(untrusted := rows[~rows["weights_trusted"]]):
            some = len(untrusted) < len(rows)  # where categories were fitted apart
            where = f" in {', '.join(untrusted['category'].unique())}" * some
            shape, draws = untrusted["pareto_k"].max(), untrusted["weights_ess"].min()
            notes.append(f"{prior}{where} (Pareto k {shape:.2f}, {draws:.0f} effective draws)")
    if not notes:
        return ""
    return (
        f"Even at a power of {min(POWERS)}, the weights cannot be trusted for these priors: "
        f"{'; '.join(notes)}. Take more draws, or fit again with --prior."
    )
