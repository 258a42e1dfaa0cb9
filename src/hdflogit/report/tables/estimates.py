"""Tables of posterior estimates."""

from collections.abc import Iterator

import pandas as pd

from hdflogit.report import published
from hdflogit.report.claims import Claims, with_interval
from hdflogit.report.findings import NAMES, Findings, term_name
from hdflogit.report.latex import Cell, Row, number
from hdflogit.report.tables.layout import Table, bounds, includes_zero
from hdflogit.report.weights import evidence, prior_reach
from hdflogit.support.intervals import signs
from hdflogit.tables.columns import ANY_BRAND

MOST_ROWS = 36


def category_correlations(kind: str, findings: Findings) -> Table:
    """Grey sets the open entries apart from the clear ones, so without a clear one none is grey."""
    numbers = findings.table("analysis/category-correlations")
    numbers = numbers[numbers["kind"] == kind]
    entries = {(row["category"], row["other_category"]): row for _, row in numbers.iterrows()}
    names, has_clear = findings.categories, bool(signs(numbers).any())
    rows: list[Row] = [
        [name, *(_correlation(entries.get((name, other)), has_clear) for other in names)]
        for name in names
    ]
    # An entry for the brands is a mean of several correlations, whose prior is narrower.
    reach = None if kind == ANY_BRAND else prior_reach(findings)
    notes = evidence(numbers.query("category <= other_category"), reach)
    notes += _overall(kind, findings)
    summary: list[Row] = [[Cell(note, span=len(names) + 1)] for note in notes]
    return Table(numbers, "l" + "r" * len(names), [["", *names]], [rows, summary])


def _correlation(entry: pd.Series | None, may_be_grey: bool) -> Cell:
    if entry is None:
        return Cell(number(None))
    return Cell(number(entry["mean"], 2), grey=may_be_grey and includes_zero(entry))


def _overall(kind: str, findings: Findings) -> Iterator[str]:
    """The mean over all pairs of categories, which the data know better than any one pair."""
    means, theirs = findings.table("analysis/mean-correlations"), published.MEAN_CORRELATIONS
    for _, row in means[means["kind"] == kind].iterrows():
        beside = f" {published.SOURCE} report {number(theirs[kind], 2)}." if kind in theirs else ""
        yield f"The mean between categories is {with_interval(row, 2)}.{beside}"


def coefficients(findings: Findings) -> Table:
    """The intercepts are left to the CSV if the page has no room for them."""
    roles, numbers = findings.roles[::-1], findings.table("summary")
    labels = [findings.label(role) for role in roles]
    numbers = numbers[numbers["model"].isin(labels)]
    estimates = numbers.set_index(["category", "term", "model"]).sort_index()
    names = numbers[["category", "term"]].drop_duplicates()
    kind = names["term"].map(lambda term: "Brand intercepts" if term.startswith("brand:") else term)
    several = len(findings.categories) > 1
    groups: list[list[Row]] = []
    for title in [*findings.panel["covariates"], "Brand intercepts"]:
        rows: list[Row] = []
        for category, term in names[kind == title].itertuples(index=False):
            by_model = [estimates.loc[category, term, label] for label in labels]
            name = [category] * several + [term_name(term)] * (term != title or not several)
            rows.append(
                [
                    ": ".join(name),
                    *(t for e in by_model for t in (number(e["mean"], 2), bounds(e, 2))),
                ]
            )
        if groups and sum(map(len, groups)) + len(rows) > MOST_ROWS:
            break
        groups.append([[Cell(term_name(title), bold=True)], *rows] if len(rows) > 1 else rows)
    header: list[Row] = [["", *(Cell(NAMES[role], span=2) for role in roles)]]
    return Table(numbers, "l" + r"r@{\;}c" * len(roles), header, groups)


def elasticities(findings: Findings) -> Table:
    """By brand too if there is no figure to show that."""
    roles, by = findings.roles[-2::-1], ["category"] if findings.dynamic else ["category", "brand"]
    kinds = {"": "mean", "_of_share": "of_share"}
    means = pd.DataFrame(
        {
            role + suffix: Claims(findings).mean_elasticities(role, by, column)
            for suffix, column in kinds.items()
            for role in roles
        }
    )
    numbers = means.reset_index().assign(grade=findings.grade(*roles))
    rows = [[*row[by], *(number(row[name], 2) for name in means)] for _, row in numbers.iterrows()]
    titles = (Cell(text, span=len(roles)) for text in ("Mean over occasions", "Of the share"))
    header: list[Row] = [
        [*[""] * len(by), *titles],
        [*map(str.capitalize, by), *(NAMES[role] for _ in kinds for role in roles)],
    ]
    return Table(numbers, "l" * len(by) + "r" * len(means.columns), header, [rows])
