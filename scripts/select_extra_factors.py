from pathlib import Path

from hdflogit.analysis.selection import best_of, keep_only_scores
from hdflogit.inference.storage.folder import discard_last_states
from hdflogit.study.job import run
from hdflogit.study.marks import write_mark
from hdflogit.support.files import read_json, write_json
from hdflogit.support.settings import SelectionRule


def main(
    first: Path,
    metrics: list[Path],
    metric: str,
    rule: SelectionRule,
    screening: bool,
    validation_periods: int,
    tidy: bool,
    out: Path,
    mark: Path,
) -> None:
    """If `tidy`, it removes the households' draws of the runs, which have all been scored.

    Longer runs could not be scored without those, so their chains' last states go too.
    """
    for record in metrics[0].parents[1].glob("hdf-*/run.json") if tidy else ():
        discard_last_states(record.parent)
        keep_only_scores(record.parent)
    second = best_of(metrics, metric, rule)
    selection = {
        "model": second["winner"],
        "metric": metric,
        "rule": rule,
        "screening": screening,
        "window": "validation" if validation_periods else "holdout",
        "stages": [read_json(first), second],
    }
    write_json(selection, out)
    write_mark(mark)


if __name__ == "__main__":
    run(main)
