"""The facts that the manuscript's sentences turn on, and the words that follow from them."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from hdflogit.report.findings import Findings, pooled_effects
from hdflogit.report.latex import number
from hdflogit.report.published import MODELS
from hdflogit.support.intervals import CLEAR, signs, wider_ends
from hdflogit.support.verdicts import (
    DRIFT,
    DRIFT_CORRELATION,
    EXTRA,
    LEVEL_CORRELATION,
    SPARSE,
    SUPPORT,
    Reason,
)
from hdflogit.tables.columns import ANY_BRAND, PRICE, PROMOTION


def sign(estimate: pd.Series) -> int:
    """1 or -1 if the interval lies on that side of zero, and otherwise 0."""
    return int(signs(estimate))


def listing(items: Iterable[object], last: str = "and") -> str:
    *others, final = list(map(str, items)) or [""]
    return f"{', '.join(others)} {last} {final}" if others else final


def with_interval(estimate: pd.Series, digits: int, scale: float = 1) -> str:
    centre = estimate["mean"] if "mean" in estimate else estimate["value"]
    mean, lower, upper = (
        number(scale * value, digits) for value in (centre, estimate["lower"], estimate["upper"])
    )
    return f"{mean} [{lower}, {upper}]"


def exceeds_placebo(placebo: pd.DataFrame, size: str) -> bool:
    """Whether the interval of the difference between the two fits' draws lies above zero."""
    return bool(placebo.loc["real", f"{size}_excess_lower"] > 0)


def size_of(row: pd.Series, size: str) -> pd.Series:
    """That estimate of placebo.csv, as `mean`, `lower` and `upper`."""
    return row[[size, f"{size}_lower", f"{size}_upper"]].set_axis(["mean", "lower", "upper"])


class Claims:
    def __init__(self, findings: Findings) -> None:
        self._findings = findings

    def verdict(self, role: str, versus: str, metric: str = "accuracy") -> int:
        return sign(self._findings.difference(role, versus, metric))

    def compared(self, role: str, versus: str, metric: str = "accuracy") -> str:
        """Completes 'A's accuracy is ... B's'."""
        words = {1: "higher than", -1: "lower than", 0: "not distinguishable from"}
        return words[self.verdict(role, versus, metric)]

    def categories_won(self, role: str) -> list[str]:
        """Where the model's accuracy is clearly above that of both others."""
        findings = self._findings
        return [
            c for c in findings.categories if findings.is_clearly_best(role, MODELS, "accuracy", c)
        ]

    def wrong_signs(self, role: str, term: str, clearly: bool = False) -> list[str]:
        """The categories where price attracts, or promotion repels: on average, or `clearly`."""
        summary = self._findings.table("summary")
        wanted = self._findings.price_term if term == PRICE else term
        rows = summary[
            (summary["model"] == self._findings.label(role)) & (summary["term"] == wanted)
        ]
        expected = {PRICE: -1, PROMOTION: 1}[term]
        ends = wider_ends(rows, rows["ess_bulk"])
        is_wrong = signs(ends) == -expected if clearly else np.sign(rows["mean"]) != expected
        return list(rows.loc[is_wrong, "category"])

    def unidentified(self) -> list[str]:
        summary = self._findings.table("summary")
        return list(summary["warning"].dropna().unique()) if "warning" in summary else []

    def candidate_spread(self) -> float:
        stages = self._findings.selection["stages"]
        return float(np.ptp([score for stage in stages for score in stage["scores"].values()]))

    def mean_correlations(self, role: str, of: str) -> dict[str, pd.Series]:
        """By kind of term, of the `levels` or the `drift`. The placebo is a role too."""
        table = self._findings.table("correlations")
        rows = table[(table["model"] == self._findings.label(role)) & (table["of"] == of)]
        return {row["kind"]: row for _, row in rows.iterrows() if row["kind"] != ANY_BRAND}

    def changes(self, model: str) -> pd.DataFrame:
        return self._findings.table("analysis/changes").query("model == @model")

    def drift_groups(self, by: str) -> pd.DataFrame:
        """With the largest share of the excess over the placebo first."""
        table = self._findings.table("analysis/drift-by-group")
        return table[table["by"] == by].sort_values("share", ascending=False)

    def pooled_effects(self) -> pd.DataFrame:
        return pooled_effects(self._findings.table("drivers").astype({"driver": str}))

    def misses(self, role: str) -> dict[str, pd.Series]:
        """By predictive check."""
        table = self._findings.table("checks")
        rows = table[table["model"] == self._findings.label(role)]
        return {row["check"]: row for _, row in rows.iterrows()}

    def clear_correlations(self) -> tuple[int, int]:
        """Of the pairs of coefficients from different categories: how many exclude zero; all."""
        table = self._findings.table("analysis/correlations")
        table = table[table["category"] < table["other_category"]]
        return int(np.count_nonzero(signs(table))), len(table)

    def mean_elasticities(
        self, role: str, by: Sequence[str] = ("category",), column: str = "mean"
    ) -> pd.Series:
        """The mean over all occasions and the brands on offer in them."""
        table = self._findings.table(f"analysis/elasticities-{role}")
        totals = table.assign(total=table[column] * table["occasions"]).groupby(list(by))
        return totals["total"].sum() / totals["occasions"].sum()

    def recovery(self, quantity: str) -> dict[str, float]:
        table = self._findings.table("analysis/recovery-estimates")
        rows = table[table["quantity"] == quantity]
        covered = rows["truth"].between(rows["lower"], rows["upper"])
        return {"correlation": rows["truth"].corr(rows["mean"]), "coverage": covered.mean()}

    def exceeds_placebo(self, size: str) -> bool:
        return exceeds_placebo(self._findings.placebo, size)

    def habit_sizes(self) -> pd.DataFrame:
        return self._findings.table("habit").set_index("size")

    def drift(self) -> pd.Series:
        """The verdict on whether tastes drift, as a row of analysis/tastes/change.py's table."""
        table = self._findings.table("analysis/change-claims")
        return table[table["claim"] == DRIFT].iloc[0]

    def correlation_claims(self, of: str) -> dict[str, pd.Series]:
        """By kind of term, the verdict on the correlation of the `levels` or of the `drift`."""
        table = self._findings.table("analysis/change-claims")
        claim = {"levels": LEVEL_CORRELATION, "drift": DRIFT_CORRELATION}[of]
        return {row["kind"]: row for _, row in table[table["claim"] == claim].iterrows()}

    def kinds_judged(self, of: str, verdict: str) -> list[str]:
        """The kinds of term whose correlation of the `levels` or the `drift` has that verdict."""
        return [k for k, row in self.correlation_claims(of).items() if row["verdict"] == verdict]

    def only_drifting(self) -> list[str]:
        """The kinds of term on which the support for drift rests, if the whole gives it none."""
        is_partial = self.drift()["reason"] == Reason.IN_SOME_KINDS
        return self.kinds_judged("drift", SUPPORT) if is_partial else []

    def added_rivals(self) -> list[str]:
        """Those that the findings about change have faced, and plain TDF has not."""
        plain = self._findings.rivals("tdf")
        return [
            name for name in self._findings.rivals(self._findings.change_fit) if name not in plain
        ]

    def doubted(self) -> list[str]:
        """The kinds of term whose drift clearly correlates, but which fail against the placebo."""
        supported = self.kinds_judged("drift", SUPPORT)
        return [k for k in self._correlating(self._findings.change_fit) if k not in supported]

    def lost_to_rivals(self) -> list[str]:
        """The kinds of term whose drift clearly correlates in plain TDF, but not with rivals."""
        plain = self._correlating("tdf") if self.added_rivals() else []
        faced, still = (
            self.correlation_claims("drift"),
            self._correlating(self._findings.change_fit),
        )
        return [kind for kind in plain if kind in faced and kind not in still]

    def _correlating(self, role: str) -> list[str]:
        """The kinds of term whose correlation of drift is clearly positive in that fit alone."""
        found = self.mean_correlations(role, "drift")
        return [kind for kind, row in found.items() if row["verdict"] == CLEAR and row["mean"] > 0]

    def rival_effects(self, term: str) -> pd.DataFrame:
        """By category, the population's coefficient of a rival and the `sign` of its interval."""
        summary = self._findings.table("summary")
        rows = summary[(summary["model"] == self._findings.change_fit) & (summary["term"] == term)]
        rows = rows.assign(**wider_ends(rows, rows["ess_bulk"]))
        return rows.assign(sign=signs(rows)).set_index("category")

    def sparse_leads(self) -> dict[str, pd.Series]:
        """Leads in accuracy where households buy least. It is empty if all buy alike.

        `hdf` and `cml` are theirs over GPDH there, and `beyond_cml` is the difference of the two.
        `extra` is HDF's over GPDH there, less its lead among the other households.
        """
        table = self._findings.table("analysis/sparse-buyers").set_index(
            ["model", "versus", "among"]
        )
        wanted = {
            "hdf": ("hdf", "gpdh", SPARSE),
            "cml": ("cml", "gpdh", SPARSE),
            "beyond_cml": ("hdf", "cml", SPARSE),
            "extra": ("hdf", "gpdh", EXTRA),
        }
        rows = dict(table.iterrows())
        return {name: rows[key] for name, key in wanted.items() if rows}

    def elasticity_contrasts(self) -> dict[tuple[str, str], pd.Series]:
        """By quantity and by the model that HDF is set against."""
        table = self._findings.table("analysis/elasticity-contrasts")
        return {(row["quantity"], row["versus"]): row for _, row in table.iterrows()}

    def price_moves(self, model: str) -> dict[int, list[str]]:
        """The categories, by the sign of the change in their population's price coefficient."""
        table = self._findings.table("analysis/changes")
        rows = table[(table["model"] == model) & (table["term"] == self._findings.price_term)]
        sides = signs(rows) * (rows["verdict"] == CLEAR)
        return {side: list(rows.loc[sides == side, "category"]) for side in (-1, 0, 1)}

    def survival(self) -> dict[str, dict[str, float]]:
        return self._findings.table("analysis/survival").set_index("finding").to_dict("index")

    def clear_gains(self) -> dict[str, int]:
        """How many of figure 3's bins lie over two standard errors from zero, on each side."""
        table = self._findings.table("analysis/accuracy-gain")
        z = table["mean"] / table["standard_error"]
        return {"above": int((z > 2).sum()), "below": int((z < -2).sum()), "bins": len(table)}
