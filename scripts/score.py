from pathlib import Path

from hdflogit.analysis.scoring import score_fit
from hdflogit.inference.storage.stored import StoredFit, lacks_households
from hdflogit.study.job import run


def main(record: Path, metrics: Path) -> None:
    """A run whose households' draws were removed keeps the scores that it had by then."""
    if not (lacks_households(record.parent) and metrics.exists()):
        score_fit(StoredFit(record.parent))


if __name__ == "__main__":
    run(main)
