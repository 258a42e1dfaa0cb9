"""Set fits of one table side by side, with paired intervals for their differences."""

import logging
from argparse import ArgumentParser, Namespace
from pathlib import Path

from hdflogit.cli.prepare import require_table_suffix
from hdflogit.cli.questions import open_fit

HEADINGS = {
    "train": "On the choices that were fitted:",
    "holdout": "On the holdout, forecast from the end of training alone:",
    "running": "With each earlier purchase known, so not to be ranked against those:",
}
SHOWN = ["metric", "fit", "value", "difference", "difference_lower", "difference_upper", "grade"]


def add_arguments(parser: ArgumentParser) -> None:
    text = "finished fits; the others are set against the first"
    parser.add_argument("folders", type=Path, nargs="+", metavar="DIR", help=text)
    parser.add_argument(
        "--out", type=Path, metavar="FILE", help="by category too: .csv or .parquet"
    )


def run(arguments: Namespace) -> None:
    from hdflogit.analysis.forecasts.side_by_side import side_by_side
    from hdflogit.report.text import as_text
    from hdflogit.support.files import write_table
    from hdflogit.tables.columns import POOLED

    if arguments.out:
        require_table_suffix(arguments.out)
    table = side_by_side(
        {str(folder): open_fit(folder, [arguments.out]) for folder in arguments.folders}
    )
    shown = table[(table["category"] == POOLED) & table["metric"].isin(["accuracy", "log_score"])]
    for split, rows in shown.groupby("split", sort=False):
        print(
            HEADINGS[str(split)],
            as_text(rows.sort_values("metric", kind="stable")[SHOWN]),
            sep="\n",
        )
    if (table["grade"] == "rough").any():
        logging.getLogger(__name__).warning("A fit is rough, so this comparison is provisional.")
    if arguments.out:
        write_table(table, arguments.out)
        print(f"Wrote {len(table):,} rows to {arguments.out}")
