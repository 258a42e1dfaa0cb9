from pathlib import Path

from hdflogit.analysis import collection
from hdflogit.study.job import run
from hdflogit.support.files import write_table


def main(
    records: list[Path],
    loyalty: Path,
    candidates: list[Path],
    seed: int,
    metrics: Path,
    differences: Path,
    diagnostics: Path,
    summary: Path,
    runs: Path,
    priors: Path,
    contest: Path,
    sizes: Path,
) -> None:
    fits = [record.parent for record in records]
    scored = [*fits, loyalty.parent]
    write_table(collection.runs(fits), runs)
    write_table(collection.holdout_sizes(loyalty), sizes)
    write_table(collection.priors(fits), priors)
    write_table(collection.stack(scored, "metrics.csv"), metrics)
    write_table(collection.stack(fits, "diagnostics.csv"), diagnostics)
    write_table(collection.stack(fits, "summary.csv"), summary)
    write_table(collection.stack([path.parent for path in candidates], "metrics.csv"), contest)
    write_table(collection.graded_differences(scored, seed), differences)


if __name__ == "__main__":
    run(main)
