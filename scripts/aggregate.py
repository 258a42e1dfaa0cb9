from pathlib import Path

from hdflogit.analysis import collection
from hdflogit.study.job import run
from hdflogit.support.files import write_table


def main(
    records: list[Path],
    others: list[Path],
    loyalty: Path,
    candidates: list[Path],
    seed: int,
    metrics: Path,
    differences: Path,
    diagnostics: Path,
    summary: Path,
    runs: Path,
    every_run: Path,
    priors: Path,
    contest: Path,
    sizes: Path,
) -> None:
    fits = [record.parent for record in records]
    scored = [*fits, loyalty.parent]
    sampled = collection.sampled_in([*fits, *(record.parent for record in others)])
    write_table(collection.runs(fits), runs)
    write_table(collection.runs(sampled), every_run)
    write_table(collection.holdout_sizes(loyalty), sizes)
    write_table(collection.priors(fits), priors)
    write_table(collection.stacked_scores(scored), metrics)
    write_table(collection.stack(sampled, "diagnostics.csv"), diagnostics)
    write_table(collection.stack(fits, "summary.csv"), summary)
    write_table(collection.stacked_scores([path.parent for path in candidates]), contest)
    write_table(collection.graded_differences(scored, seed), differences)


if __name__ == "__main__":
    run(main)
