from pathlib import Path

from hdflogit.analysis.tastes.correlations import mean_correlations
from hdflogit.analysis.tastes.drift import by_fit
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.study.job import run
from hdflogit.support.files import write_table


def main(records: list[Path], out: Path) -> None:
    folders = [record.parent for record in records]
    fits = {"placebo" if f.parent.name == "placebo" else f.name: StoredFit(f) for f in folders}
    write_table(by_fit(mean_correlations, fits, "model"), out)


if __name__ == "__main__":
    run(main)
