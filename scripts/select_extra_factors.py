from pathlib import Path

from hdflogit.analysis.forecasts.selection import best_of, window_of
from hdflogit.study.job import run
from hdflogit.study.marks import write_mark
from hdflogit.study.pruning import remove_draws
from hdflogit.support.files import read_json, write_json
from hdflogit.support.settings import SelectionRule


def main(
    first: Path,
    metrics: list[Path],
    metric: str,
    rule: SelectionRule,
    screening: bool,
    panel: Path,
    tidy: bool,
    out: Path,
    mark: Path,
) -> None:
    """If `tidy`, it removes the households' draws of the runs, which have all been scored."""
    second = best_of(metrics, metric, rule)
    for record in metrics[0].parents[1].glob("hdf-*/run.json") if tidy else ():
        remove_draws(record.parent)
    selection = {
        "model": second["winner"],
        "metric": metric,
        "rule": rule,
        "screening": screening,
        "window": window_of(metrics[0].parent, read_json(panel)["holdout_periods"]),
        "stages": [read_json(first), second],
    }
    write_json(selection, out)
    write_mark(mark)


if __name__ == "__main__":
    run(main)
