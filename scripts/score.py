from pathlib import Path

from hdflogit.analysis.scoring import score_fit
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.study.job import run


def main(record: Path) -> None:
    score_fit(StoredFit(record.parent))


if __name__ == "__main__":
    run(main)
