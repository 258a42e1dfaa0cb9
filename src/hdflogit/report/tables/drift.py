"""Tables that test the findings about change."""

from hdflogit.report.claims import size_of, with_interval
from hdflogit.report.findings import Findings
from hdflogit.report.latex import Row, number
from hdflogit.report.tables.layout import Table

SIZES = {"trend_size": "Size of the trends", "drift_size": "Size of households' own drift"}
COUNTED = {"changes": "Changes in the population", "correlations": "Correlations of drift"}


def placebo(findings: Findings) -> Table:
    both = [findings.placebo.loc[panel] for panel in ("real", "placebo")]
    sizes: list[Row] = [
        [label, *(with_interval(size_of(row, name), 3) for row in both), ""]
        for name, label in SIZES.items()
    ]
    counts: list[Row] = [
        [
            f"{label} that are clear, of {number(both[0][name])}",
            *(number(row[f"clear_{name}"]) for row in both),
            number(both[0][f"clear_{name}_by_chance"], 1),
        ]
        for name, label in COUNTED.items()
    ]
    header = ["", "The panel", "Its placebo", "By chance"]
    return Table(findings.placebo.reset_index(), "lrrr", [header], [sizes, counts])


def survival(findings: Findings) -> Table:
    numbers = findings.table("analysis/survival")
    headings = {
        "intervals": "Intervals",
        "by_chance": "By chance",
        "clear_in_hdf": "Clear in HDF",
        "confirmed": "Confirmed",
        "open": "Left open",
        "reversed": "Reversed",
        "clear_in_tdf": "Clear in TDF",
    }
    rows: list[Row] = [
        [row["finding"].capitalize(), *(number(row[n], int(n == "by_chance")) for n in headings)]
        for row in numbers.to_dict("records")
    ]
    return Table(numbers, "l" + "r" * len(headings), [["", *headings.values()]], [rows])


def habit(findings: Findings) -> Table:
    numbers = findings.table("habit")
    headings = {"plain": "TDF", "habit": "With habit", "placebo": "The placebo"}
    rows: list[Row] = [
        [SIZES[row["size"]], *(with_interval(size_of(row, name), 3) for name in headings)]
        for _, row in numbers.iterrows()
    ]
    return Table(numbers, "lrrr", [["", *headings.values()]], [rows])
