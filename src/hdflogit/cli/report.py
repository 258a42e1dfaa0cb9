"""Write the analyst's report on a fit: one HTML file that opens offline."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from hdflogit.cli.questions import add_folder, open_fit, state_grade


def add_arguments(parser: ArgumentParser) -> None:
    add_folder(parser)
    parser.add_argument("--out", type=Path, metavar="FILE", help="(default: DIR/report.html)")
    parser.add_argument(
        "--household-ids", action="store_true", help="add a table of each household's coefficients"
    )


def run(arguments: Namespace) -> None:
    from hdflogit.decisions.briefing import brief
    from hdflogit.inference.storage.folder import REPORT
    from hdflogit.report.html.page import render_page
    from hdflogit.support.files import write_text

    out = arguments.out or arguments.folder / REPORT
    fit = open_fit(arguments.folder, [out])
    write_text(render_page(brief(fit, arguments.household_ids, scored=True)), out)
    print(f"Wrote {out}")
    state_grade(fit)
