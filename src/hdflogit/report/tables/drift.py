"""Tables that test the findings about change."""

from hdflogit.report.claims import sign, size_of, with_interval
from hdflogit.report.findings import NAMES, Findings, kind_title
from hdflogit.report.latex import Cell, Row, number, percent
from hdflogit.report.tables.layout import Table
from hdflogit.support.settings import HABIT_FIT

SIZES = {"trend_size": "Size of the trends", "drift_size": "Size of households' own drift"}
MOST_GROUPS = 15
COUNTED = {"changes": "Changes in the population", "correlations": "Correlations of drift"}


def placebo(findings: Findings) -> Table:
    both = [findings.placebo.loc[panel] for panel in ("real", "placebo")]
    sizes: list[Row] = [
        [
            label,
            *(with_interval(size_of(row, name), 3) for row in both),
            with_interval(size_of(both[0], f"{name}_excess"), 3),
            "",
        ]
        for name, label in SIZES.items()
    ]
    counts: list[Row] = [
        [
            f"{label} that are clear, of {number(both[0][name])}",
            *(number(row[f"clear_{name}"]) for row in both),
            "",
            number(both[0][f"clear_{name}_by_chance"], 1),
        ]
        for name, label in COUNTED.items()
    ]
    header = ["", "The panel", "Its placebo", "Difference", "By chance"]
    return Table(findings.placebo.reset_index(), "lrrrr", [header], [sizes, counts])


def survival(findings: Findings) -> Table:
    numbers = findings.table("analysis/survival")
    headings = {
        "intervals": "Intervals",
        "by_chance": "By chance",
        "clear_in_hdf": "Clear in HDF",
        "distinct_in_hdf": "Distinct",
        "confirmed": "Confirmed",
        "open": "Left open",
        "reversed": "Reversed",
        "clear_in_tdf": "Clear in TDF",
    }
    rows: list[Row] = [
        [row["finding"].title(), *(number(row[n], int(n == "by_chance")) for n in headings)]
        for row in numbers.to_dict("records")
    ]
    return Table(numbers, "l" + "r" * len(headings), [["", *headings.values()]], [rows])


def by_group(findings: Findings) -> Table:
    numbers, groups = findings.table("analysis/drift-by-group"), list[list[Row]]()
    for by, rows in numbers.groupby("by", sort=False):
        if by == "category" and len(rows) == 1:
            continue
        groups.append([])
        for _, row in rows.nlargest(MOST_GROUPS, "share").iterrows():
            name, excess = row["group"], size_of(row, "excess")
            groups[-1].append(
                [
                    kind_title(name) if by == "kind" else name,
                    with_interval(size_of(row, "size"), 2),
                    percent(row["width_over_prior"]),
                    with_interval(size_of(row, "placebo"), 2),
                    Cell(with_interval(excess, 2), grey=not sign(excess)),
                    percent(row["share"]),
                ]
            )
    header = ["", "The panel", "Width", "Its placebo", "Difference", "Share"]
    return Table(numbers, "lrrrrr", [header], groups)


def habit(findings: Findings) -> Table:
    numbers = findings.table("habit")
    headings = {"plain": "Plain TDF", "habit": NAMES[HABIT_FIT], "placebo": "Its placebo"}
    rows: list[Row] = [
        [
            SIZES[row["size"]],
            *(with_interval(size_of(row, name), 2) for name in headings),
            with_interval(size_of(row, "taken"), 0, 100),
        ]
        for _, row in numbers.iterrows()
    ]
    return Table(numbers, "lrrrr", [["", *headings.values(), "Taken, %"]], [rows])
