"""The table of whole demand."""

from hdflogit.report.claims import size_of, with_interval
from hdflogit.report.findings import Findings
from hdflogit.report.latex import Row, number
from hdflogit.report.tables.layout import Table

SHARES = {"from_rivals": "From rivals", "from_later": "From later", "new": "New"}
LIFTS = {"observed_lift": "Lift: receipts", "expected_lift": "Lift: model"}


def by_brand(findings: Findings) -> Table:
    tally = findings.table("analysis/demand-tally")[["category", "brand", *LIFTS]]
    numbers = findings.table("demand").merge(tally, how="left")
    groups: list[list[Row]] = [
        [
            [
                "" if index else str(category),
                row["brand"],
                with_interval(size_of(row, "elasticity"), 2),
                *(with_interval(size_of(row, name), 0, 100) for name in SHARES),
                *(number(100 * row[name]) for name in LIFTS),
            ]
            for index, (_, row) in enumerate(rows.iterrows())
        ]
        for category, rows in numbers.groupby("category", sort=False)
    ]
    header = ["Category", "Brand", "Elasticity", *SHARES.values(), *LIFTS.values()]
    return Table(numbers, "llrrrrrr", [header], groups)
