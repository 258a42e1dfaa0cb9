"""The table of the priors' constants."""

from hdflogit.report.findings import NAMES, Findings
from hdflogit.report.latex import Cell, Row, significant
from hdflogit.report.tables.layout import Table


def constants(findings: Findings) -> Table:
    """Of each main fit. Those that differ from their defaults are in bold."""
    numbers, groups = findings.table("priors"), list[list[Row]]()
    for role in findings.roles:
        rows = numbers[numbers["model"] == findings.label(role)].to_dict("records")
        groups.append(
            [
                [
                    "" if index else NAMES[role],
                    row["name"],
                    Cell(significant(row["value"]), bold=row["value"] != row["default"]),
                    row["meaning"],
                ]
                for index, row in enumerate(rows)
            ]
        )
    shown = numbers[numbers["model"].isin(map(findings.label, findings.roles))]
    return Table(shown, "llrl", [["Model", "Constant", "Value", "Meaning"]], groups)
