from pathlib import Path

from hdflogit.analysis.forecasts import collection
from hdflogit.analysis.forecasts.collection import labelled, stack
from hdflogit.inference.storage.folder import METRICS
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
    main_fits = [record.parent for record in records]
    fits, scored = labelled(main_fits), labelled([*main_fits, loyalty.parent])
    sampled = labelled(collection.sampled_in([*main_fits, *(record.parent for record in others)]))
    write_table(collection.runs(fits), runs)
    write_table(collection.runs(sampled), every_run)
    write_table(collection.holdout_sizes(loyalty), sizes)
    write_table(collection.priors(fits), priors)
    write_table(stack(scored, METRICS), metrics)
    write_table(stack(sampled, "diagnostics.csv"), diagnostics)
    write_table(stack(fits, "summary.csv"), summary)
    write_table(stack(labelled([path.parent for path in candidates]), METRICS), contest)
    write_table(collection.graded_differences(scored, seed), differences)


if __name__ == "__main__":
    run(main)
