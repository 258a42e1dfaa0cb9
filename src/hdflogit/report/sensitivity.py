"""Words for the table of analysis/sensitivity.py."""

import pandas as pd

from hdflogit.analysis.sensitivity import ALL_PRIORS
from hdflogit.report.text import as_text

MOST_ROWS = 15
ESTIMATE = ["quantity", "category", "term", "other_term"]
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
        shown = moved[[*ESTIMATE, "prior", "mean", "sd", "mean_weaker", "mean_stronger"]].copy()
        shown.loc[~moved["weights_trusted"], ["mean_weaker", "mean_stronger"]] = float("nan")
        parts += [
            "\nThe most sensitive, with each mean under that prior to the powers 0.5 and 2:",
            as_text(shown.loc[:, (shown != "").any()]),
        ]
    return "\n".join(parts)


def untrusted_text(table: pd.DataFrame) -> str:
    """A warning that names the priors whose weights cannot be trusted. It is empty if all can."""
    untrusted = table[~table["weights_trusted"]].drop_duplicates("prior")
    listed = ", ".join(
        f"{row.prior} (Pareto k {row.pareto_k:.2f}, {row.weights_ess:.0f} effective draws)"
        for row in untrusted.itertuples()
    )
    return listed and (
        f"The weights cannot be trusted for these priors: {listed}. To see the estimates under a "
        "weaker or stronger one, fit again with --prior."
    )
