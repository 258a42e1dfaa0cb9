from pathlib import Path

from hdflogit.decisions.briefing import Briefing
from hdflogit.report.findings import data_name
from hdflogit.report.html.page import render_page
from hdflogit.report.names import IN_DOLLARS
from hdflogit.study.job import run
from hdflogit.support.files import read_json, read_result, write_text
from hdflogit.tables.columns import PER_PACKAGE


def main(
    briefing: Path,
    metrics: Path,
    differences: Path,
    placebo: list[Path],
    claims: list[Path],
    drivers: list[Path],
    habit: list[Path],
    panel: Path,
    selection: list[Path],
    period_unit: str,
    units: dict[str, str],
    out: Path,
) -> None:
    contents = Briefing.read(briefing)
    contents.tables.update(metrics=read_result(metrics), differences=read_result(differences))
    if contents.facts["model"].startswith("tdf"):
        contents.tables["placebo"] = read_result(*placebo)
        contents.tables["claims"] = read_result(*claims)
        if "drivers" in contents.tables:  # the study's verdicts on them have faced the placebo
            contents.tables["drivers"] = read_result(*drivers)
        for path in habit:
            contents.tables["habit"] = read_result(path)
    data = read_json(panel)
    if not data.get("prices_in_money"):  # data of format 1, whose relative prices are an index
        contents.leave_out_money([name for name, unit in units.items() if unit == PER_PACKAGE])
        units = {name: unit for name, unit in units.items() if unit != PER_PACKAGE}
    on_holdout = any(read_json(path)["window"] == "holdout" for path in selection)
    contents.facts.update(
        data_name=data_name(data),
        currency="US dollars" if data["source"] in IN_DOLLARS else None,
        period_unit=period_unit if data["source"] != "table" or data["dated"] else None,
        price_units=units,
        simulated=data["source"] == "simulated",
        inferred_offers=data["source"] != "table" and not data["stores"],
        selected_on_holdout=on_holdout and contents.facts["model"].startswith("hdf"),
    )
    write_text(render_page(contents), out)


if __name__ == "__main__":
    run(main)
