"""The facts that the manuscript's sentences turn on, and the words that follow from them."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from hdflogit.report.findings import Findings, pooled_effects
from hdflogit.report.latex import number
from hdflogit.report.published import MODELS
from hdflogit.support.intervals import CLEAR, signs
from hdflogit.support.settings import HABIT_FIT
from hdflogit.tables.columns import ANY_BRAND, HABIT, PRICE, PROMOTION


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
        is_wrong = signs(rows) == -expected if clearly else np.sign(rows["mean"]) != expected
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

    def habits(self) -> pd.DataFrame:
        """By category, the population's coefficient and the `sign` of its interval."""
        summary = self._findings.table("summary")
        rows = summary[(summary["model"] == HABIT_FIT) & (summary["term"] == HABIT)]
        return rows.assign(sign=signs(rows)).set_index("category")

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
