"""Writes the report as one file. Every value is escaped, and the page may load nothing."""

import json
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup
from plotly.offline import get_plotlyjs

from hdflogit.decisions.briefing import MOST_BRANDS, Briefing
from hdflogit.demand.verdict import AGREE
from hdflogit.report.findings import model_name
from hdflogit.report.html import footing, wording
from hdflogit.support.intervals import LEVEL
from hdflogit.support.versions import version_of

FOLDER = Path(__file__).parent
SCRIPTS = ("tables.js", "charts.js", "page.js")
LEADING_FINDINGS = 4  # the rest follow the charts


def render_page(briefing: Briefing) -> str:
    facts, tables = briefing
    if "metrics" in tables:
        tables = tables | {
            "metrics": tables["metrics"].assign(name=lambda t: t.model.map(model_name))
        }
    data = {
        "facts": facts,
        "tables": {
            name: json.loads(table.to_json(orient="split", index=False))
            for name, table in tables.items()
        },
        # JavaScript would put names that look like numbers first.
        "brands": list(facts["brands"].items()),
    }
    environment = Environment(
        loader=FileSystemLoader(FOLDER),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    return environment.get_template("page.html.j2").render(
        facts=facts,
        tables=tables,
        data=data,
        model=model_name(facts["model"]),
        verdict=wording.grade_sentence(briefing),
        findings=list(wording.findings(briefing)),
        limits=list(footing.limits(briefing)),
        the_data=list(footing.the_data(briefing)),
        the_models=list(footing.the_models(briefing)),
        agree=AGREE,
        leading=LEADING_FINDINGS,
        chance=wording.clear_correlations(briefing),
        level=f"{LEVEL:.0%}",
        most_brands=MOST_BRANDS,
        version=version_of("hdflogit"),
        style=Markup((FOLDER / "page.css").read_text(encoding="utf-8")),
        library=Markup(get_plotlyjs()),
        script=Markup("\n".join((FOLDER / name).read_text(encoding="utf-8") for name in SCRIPTS)),
    )
